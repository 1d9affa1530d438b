"""Predicted means beside the least-squares line of the recorded response.

If a model is right, the response and its predicted mean have the same least-squares
line, whatever the shape of that mean. The line of the response needs no distribution.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._typing import Array
from ...estimation.regression._least_squares import FULL_LEVERAGE, whitener
from ...inference.covariance._sandwich import Dependence, count_clusters, meat

_LEAST_CRITICAL_VALUE = 3.0
_LEVEL = 0.05  # of all comparisons together


class MeanComparison(NamedTuple):
    """The mean, then the least-squares slope of each of the design's `columns`.

    Attributes
    ----------
    recorded, predicted : ndarray
        Those of the response, and of its predicted means.
    errors : ndarray
        The standard errors of `recorded`.
    critical_values : ndarray
        The number of standard errors beyond which a gap is a contradiction.
    """

    columns: Array
    recorded: Array
    predicted: Array
    errors: Array
    critical_values: Array

    @property
    def ratios(self) -> Array:
        """Each gap over the largest one that chance explains."""
        gaps = np.abs(self.predicted - self.recorded)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.fmax(gaps / self.errors / self.critical_values, 0.0)
        return np.where(np.isfinite(gaps), ratios, np.inf)

    @property
    def is_contradicted(self) -> bool:
        return bool(self.ratios.max() > 1)

    def describe(self, names: Sequence[str]) -> str:
        """Give the figures of a contradicted mean, and of the worst such slope."""
        ratios, sentences = self.ratios, []
        if not np.isfinite(self.predicted[0]):
            return (
                "The fitted tails are too heavy for a finite mean, but the recorded "
                f"responses average {self.recorded[0]:.4g}."
            )
        if ratios[0] > 1:
            sentences.append(f"The mean is {self._figures(0)}.")
        if ratios[1:].max(initial=0) > 1:
            j = int(ratios[1:].argmax())
            name = names[self.columns[j]]
            sentences.append(f"The OLS slope of {name} is {self._figures(j + 1)}.")
        return " ".join(sentences)

    def _figures(self, j: int) -> str:
        return (
            f"{self.predicted[j]:.4g} in the predictions and {self.recorded[j]:.4g} in "
            f"the data (standard error {self.errors[j]:.3g})"
        )


def compare_means(
    response: Array,
    design: Array,
    predicted: Array,
    counts: Array | None = None,
    weights: Array | None = None,
    dependence: Dependence | None = None,
) -> MeanComparison:
    """Regress the response and its predicted means on a constant and the design.

    A gap is measured in the standard errors of the first regression. For an efficient
    fit they exceed those of the gap (Hausman 1978), so the test is conservative.

    Parameters
    ----------
    response, predicted : ndarray (row,)
        The recorded values, and a model's means for them.
    design : ndarray (row, column)
        The regressors. Constant columns are ignored.
    counts : ndarray, optional
        Frequency weights.
    weights : ndarray, optional
        Weights of least squares that are no frequencies: survey or inverse variance.
    dependence : Dependence, optional
        Clusters or lags. Their standard errors replace those of HC3 where larger.
    """
    counts = np.ones(len(response)) if counts is None else counts
    weights = np.ones(len(response)) if weights is None else weights
    weights = weights / (counts @ weights)
    columns = np.flatnonzero(np.ptp(design[counts * weights > 0], axis=0))
    basis, to_slopes = _orthonormal(design[:, columns], counts * weights)
    fitted = basis @ (response * counts * weights @ basis)
    leverage = np.einsum("rj,rj,r->r", basis, basis, weights).clip(max=FULL_LEVERAGE)
    # Each figure is the sum over observations of a response times its loading.
    loadings = basis @ to_slopes * weights[:, None]
    squares = loadings**2
    variances = counts * ((response - fitted) / (1 - leverage)) ** 2 @ squares
    # Satterthwaite's degrees of freedom: few for a slope that rests on few rows.
    df = (counts @ squares) ** 2 / (counts @ squares**2) - 1
    if dependence is not None:
        influences = loadings * (response - fitted)[:, None]
        matrix = meat(influences, counts, dependence, basis.shape[1]).matrix
        variances = np.maximum(variances, np.diag(matrix))
        for codes in () if dependence.groups is None else dependence.groups.T:
            df = df.clip(max=count_clusters(codes, counts) - 1)
    bonferroni = -special.stdtrit(df.clip(0.1), _LEVEL / 2 / len(df))
    with np.errstate(invalid="ignore"):
        implied = counts * predicted @ loadings
    return MeanComparison(
        columns,
        counts * response @ loadings,
        implied,
        np.sqrt(variances),
        bonferroni.clip(_LEAST_CRITICAL_VALUE),
    )


def _orthonormal(columns: Array, shares: Array) -> tuple[Array, Array]:
    """Return a basis with a constant first, and the map to the mean and the slopes."""
    centred = columns - shares @ columns
    gram = centred.T * shares @ centred
    sizes = np.sqrt(np.diag(gram))
    white = whitener(gram / np.outer(sizes, sizes)) / sizes
    to_slopes = np.zeros((1 + len(white), 1 + len(sizes)))
    to_slopes[0, 0], to_slopes[1:, 1:] = 1.0, white
    return np.column_stack([np.ones(len(shares)), centred @ white.T]), to_slopes
