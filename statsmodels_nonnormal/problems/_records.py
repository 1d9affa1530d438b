"""The plain values of a fit, which are all that a file holds of it."""

from __future__ import annotations

from dataclasses import MISSING, asdict, dataclass, field, fields, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._typing import Array
from ..data._plain import Plain
from ..estimation._estimate import FitOptions
from ._satterthwaite import Satterthwaite

AnyRecord = TypeVar("AnyRecord", bound="Record")


def square_root(matrix: Array) -> Array:
    """Return a factor of a covariance, in which rounding error counts as zero."""
    scale = np.sqrt(np.diag(matrix).clip(0))
    unit = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(matrix / np.outer(unit, unit))
    values[values < 1e-15 * len(values) * values.max(initial=0)] = 0.0
    return scale[:, None] * vectors * np.sqrt(values)


@dataclass(frozen=True)
class Covariance:
    """A covariance and how it was made.

    Attributes
    ----------
    undefined : ndarray of bool
        The parameters without a standard error.
    description : str
        A sentence for the summary.
    df_inference : float, optional
        The degrees of freedom of t and F, if not the residual ones.
    root : ndarray (parameter, direction), optional
        A factor of `matrix`. The variances of contrasts come from it, because in an
        ill-conditioned design `matrix` has lost their digits.
    corrected : bool
        Whether that of the coefficients allows for a maximum that is not regular.
    satterthwaite : Satterthwaite, optional
        Gives each contrast its own degrees of freedom, in place of `df_inference`.
    caveat : str
        A warning about coefficients whose standard errors cannot be trusted.
    """

    matrix: Array
    undefined: Array
    cov_type: str = "nonrobust"
    description: str = ""
    use_t: bool = False
    df_inference: float | None = None
    keywords: dict[str, Any] = field(default_factory=dict)
    root: Array | None = None
    corrected: bool = False
    satterthwaite: Satterthwaite | None = None
    caveat: str = ""

    @classmethod
    def of(
        cls, root: Array, undefined: Array | None = None, **facts: Any
    ) -> Covariance:
        """Return the covariance ``root @ root.T``."""
        undefined = np.zeros(len(root), dtype=bool) if undefined is None else undefined
        return cls(root @ root.T, undefined, root=root, **facts)

    @property
    def factor(self) -> Array:
        """`root`, which results from files of format 1 lack."""
        return square_root(self.matrix) if self.root is None else self.root

    def with_root(self, root: Array, **changes: Any) -> Covariance:
        return replace(self, matrix=root @ root.T, root=root, **changes)

    def with_remark(self, text: str) -> Covariance:
        """Add a sentence to the description, unless that has it already."""
        is_new = text not in self.description
        return replace(self, description=self.description + text * is_new)

    @classmethod
    def unknown(cls, size: int) -> Covariance:
        return cls(np.eye(size), np.ones(size, dtype=bool))

    @property
    def bse(self) -> Array:
        return np.sqrt(np.where(self.undefined, np.nan, np.diag(self.matrix)))

    def without_rows(self) -> Covariance:
        kept = {k: v for k, v in self.keywords.items() if k not in ("groups", "time")}
        return replace(self, keywords=kept)


def _without_defaults(instance: Covariance | Record) -> dict[str, Any]:
    state = asdict(instance)
    for each in fields(instance):
        default = (
            each.default if each.default_factory is MISSING else each.default_factory()
        )
        if type(value := state[each.name]) is type(default) and value == default:
            del state[each.name]
    return state


def search_settings(options: FitOptions) -> dict[str, Any]:
    """Return those of the options that a `Record` keeps."""
    return {
        k: getattr(options, k) for k in ("maxiter", "penalized", "n_starts", "seed")
    }


class Effects(NamedTuple):
    """Absorbed effects, factor after factor, with what their uncertainty needs.

    Attributes
    ----------
    by_coef : ndarray (column, level)
        How far they fall as each coefficient rises.
    variances : ndarray
        Their parts in the variance of a prediction, at known coefficients.
    unidentified : ndarray, optional
        A change of the effects that moves no fitted row, in general position. A row
        that it moves has no prediction.
    by_omitted : ndarray (column, level), optional
        `by_coef` for the omitted columns.
    """

    values: Array
    by_coef: Array
    variances: Array
    unidentified: Array | None = None
    by_omitted: Array | None = None


@dataclass(frozen=True, kw_only=True)
class Record:
    """An estimate, the options that gave it, and its covariance.

    Attributes
    ----------
    caveats, remarks : list of str
        What the summary says about the assumptions; the caveats were also warned of.
    """

    params: Array
    covariance: Covariance
    maxiter: int
    penalized: bool
    n_starts: int | None
    seed: int
    caveats: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    effects: Effects | None = None

    @classmethod
    def read(cls: type[AnyRecord], state: dict[str, Any], **own: Any) -> AnyRecord:
        """Undo `state`; `own` has the further fields that are no plain values."""
        own["effects"] = state.get("effects") and Effects(*state["effects"])
        saved = state["covariance"]
        if parts := saved.get("satterthwaite"):
            saved = saved | {"satterthwaite": Satterthwaite(**parts)}
        own["covariance"] = (Covariance if "matrix" in saved else Covariance.of)(
            **saved
        )
        return cls(**{**state, **own})

    def state(self) -> Plain:
        """Return plain data, without what follows from defaults or from the rest."""
        state = _without_defaults(self)
        state["covariance"] = _without_defaults(self.covariance)
        if self.covariance.root is not None:
            del state["covariance"]["matrix"]
        return state

    @property
    def fit_options(self) -> FitOptions:
        """The options of the search."""
        return replace(self.options, maxiter=self.maxiter)

    @property
    def options(self) -> FitOptions:
        """The options with which replicates are refitted."""
        return FitOptions(
            penalized=self.penalized, n_starts=self.n_starts, seed=self.seed
        )


@dataclass(frozen=True, kw_only=True)
class LikelihoodRecord(Record):
    converged: bool
    at_bounds: Array
    iterations: int
    method: str
