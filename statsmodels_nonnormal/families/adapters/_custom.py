"""The public classes with which users describe an error distribution of their own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._typing import Array


@dataclass(frozen=True)
class Shape:
    """A shape parameter of a `Family`.

    Parameters
    ----------
    name : str
        Its name in ``params``.
    low, high : float
        The open range on which the density exists. It also sets the link of a formula
        for this shape: identity, log or logit.
    start : float, optional
        A typical value. By default several are tried.
    """

    name: str
    low: float = -np.inf
    high: float = np.inf
    start: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or self.name in ("", "sigma", "mu", "weight"):
            raise ValueError(
                f"A shape cannot be named {self.name!r}: it is invalid or in use."
            )
        if np.ndim(self.low) or np.ndim(self.high) or not self.low < self.high:
            raise ValueError(
                f"The range of {self.name} must be two numbers, low and then high, not "
                f"{self.low!r} and {self.high!r}."
            )
        if self.start is not None and not self.low < self.start < self.high:
            raise ValueError(
                f"The start of {self.name}, {self.start}, is outside its range."
            )


class Family:
    """An error distribution on the whole line, for ``error_model``.

    Give it the log density of the standardized error z; location and scale are added.
    Pass the functions, or define them as methods of a subclass, which can also be
    saved. All but `logpdf` are optional: what is missing is computed numerically.

    Parameters
    ----------
    logpdf : callable
        ``logpdf(z, *shapes)``, for arrays that broadcast against each other.
    shapes : sequence of Shape
        The shape parameters, in the order of those arguments.
    name : str, optional
        A label for summaries.
    gradient : callable, optional
        ``gradient(z, *shapes)`` returns the derivatives of `logpdf` in z and in each
        shape, as a sequence.
    cdf : callable, optional
        ``cdf(z, *shapes)``.
    rvs : callable, optional
        ``rvs(size, rng, *shapes)`` returns draws from a NumPy generator.

    Examples
    --------
    >>> import numpy as np
    >>> import statsmodels_nonnormal as snn
    >>> class SinhArcsinh(snn.Family):
    ...     shapes = (snn.Shape("skew"), snn.Shape("lightness", low=0))
    ...
    ...     def logpdf(self, z, skew, lightness):
    ...         u = lightness * np.arcsinh(z) - skew
    ...         slope = lightness * np.cosh(u) / np.sqrt(2 * np.pi * (1 + z**2))
    ...         return np.log(slope) - np.sinh(u) ** 2 / 2
    """

    shapes: Sequence[Shape] = ()
    name: str | None = None
    gradient: Callable[..., Sequence[Array]] | None = None
    cdf: Callable[..., ArrayLike] | None = None
    rvs: Callable[..., ArrayLike] | None = None

    def __init__(
        self,
        logpdf: Callable[..., ArrayLike] | None = None,
        shapes: Sequence[Shape] | None = None,
        *,
        name: str | None = None,
        gradient: Callable[..., Sequence[Array]] | None = None,
        cdf: Callable[..., ArrayLike] | None = None,
        rvs: Callable[..., ArrayLike] | None = None,
    ) -> None:
        given = {
            "logpdf": logpdf,
            "shapes": shapes,
            "name": name,
            "gradient": gradient,
            "cdf": cdf,
            "rvs": rvs,
        }
        vars(self).update(
            {key: value for key, value in given.items() if value is not None}
        )

    def logpdf(self, z: Array, *shapes: Array) -> Array:
        """Return the log density of the standardized error."""
        raise TypeError("A Family needs a logpdf(z, *shapes): pass one, or define it.")
