"""The influence of single observations, and of sets of rows, on a fit."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._arguments import check_choice
from .._typing import Array, Labelled
from .._warnings import warn_caller
from ..data._columns import UserData
from ..problems._fit import Fit, LikelihoodFit
from ._deletion import (
    cooks_distances,
    has_full_rank,
    leverage,
    refitted_changes,
)

EXACT_ROWS = 500
MAX_EXACT_ROWS = 20_000
_FULL_LEVERAGE = 1 - 1e-8


class Influence:
    """How much each observation moves the estimates; see ``get_influence``.

    With frequency weights a row's measures are those of one of its observations,
    as if the row had been repeated.

    Attributes
    ----------
    method : {"exact", "one-step"}
        Whether the model was refitted without each observation, or took one
        scoring step from the estimate.
    """

    def __init__(self, fit: Fit, method: str = "auto") -> None:
        check_choice("method", method, ("auto", "exact", "one-step"))
        design, self._counts = fit.design, fit.problem.counts
        self._labels = design.kept_rows().labels
        self._designs = [fit.problem.regression.standard.exog.T]
        for each in (design.exog_scale, *(design.exog_shapes or {}).values()):
            if each is not None:
                self._designs.append(np.insert(each, 0, 1.0, axis=1))
        if isinstance(fit, LikelihoodFit) and not fit.record.converged:
            warn_caller(
                "The fit did not converge, so the changes on deleting a row include "
                "its distance from the maximum.",
                ConvergenceWarning,
            )
        nrows = np.count_nonzero(self._counts)
        if method == "auto":
            method = "exact" if nrows <= EXACT_ROWS else "one-step"
        if method == "exact" and nrows > MAX_EXACT_ROWS:
            raise ValueError(
                f"Exact influence refits the model once per row, and {nrows:,} rows "
                f"are above the limit of {MAX_EXACT_ROWS:,}. Use method='one-step', "
                "and relative_change for the rows that stand out."
            )
        self._fit, self.method = fit, method

    def __repr__(self) -> str:
        return f"<Influence of {len(self._counts):,} rows: {self.method}>"

    def __getattr__(self, name: str) -> Any:
        if name.startswith(("resid", "dffits")):
            raise AttributeError(
                f"{name} is not available: studentized residuals, which statsmodels' "
                "influence plots and outlier test use, assume normal errors. Use the "
                "result's plot_influence and resid_quantile."
            )
        return object.__getattribute__(self, name)

    @property
    def cooks_distance(self) -> Labelled:
        """The generalized Cook's distance of each row.

        It is d' V^-1 d / k, for the change d of the k parameters that have a
        standard error, and their covariance V in the result. Unlike statsmodels'
        attribute of this name, it is not paired with p-values.
        """
        return self._by_row(self._distances, "cooks_d")

    @property
    def dfbeta(self) -> Labelled:
        """Each estimate less its value without the row, a column per parameter."""
        return self._by_row(self._changes)

    @property
    def dfbetas(self) -> Labelled:
        """`dfbeta` over the standard errors; NaN for a parameter that has none."""
        return self._by_row(self._standardized())

    @property
    def hat_matrix_diag(self) -> Labelled:
        """The leverage of each row in the design, whatever its response."""
        return self._by_row(self._hat, "hat_diag")

    def summary_frame(self) -> pd.DataFrame:
        """Return all measures, a row per observation.

        Returns
        -------
        DataFrame
            `dfbetas` as ``dfb_<name>``, then ``cooks_d``, ``hat_diag`` and
            ``status``. The status is `method`, or else the reason for NaN:
            ``"unidentified"`` (a parameter rests on this row alone) or ``"failed"``
            (the refit did not converge).
        """
        fit = self._fit
        columns = [f"dfb_{name}" for name in fit.problem.names]
        frame = pd.DataFrame(self._standardized(), self._labels, columns)
        frame["cooks_d"], frame["hat_diag"] = self._distances, self._hat
        codes = np.isnan(self._changes).any(axis=1).astype(int) + self._alone
        frame["status"] = pd.Categorical.from_codes(
            codes, [self.method, "failed", "unidentified"]
        )
        return frame

    def relative_change(self, rows: UserData) -> Labelled:
        """Refit without some rows, and return how far each estimate moves.

        This is an exact refit for any number of observations. It deletes the rows
        together and whole, whatever their frequency weights.

        Parameters
        ----------
        rows : label, list of labels, or boolean mask
            Labels of the data's index; positions from 0 if the data had none.

        Returns
        -------
        Series or ndarray
            The absolute change of each parameter as a fraction of its estimate.
        """
        fit = self._fit
        weights = np.where(self._mask(rows), 0.0, self._counts)
        if weights.sum() < len(fit.params):
            raise ValueError(
                f"Without those rows {weights.sum():g} observations are left for "
                f"{len(fit.params)} parameters."
            )
        for design in self._designs:
            if not has_full_rank(design, weights):
                raise ValueError(
                    "Without those rows the design is collinear: they alone identify "
                    "a coefficient, such as that of a rare category."
                )
        refits = fit.refitter()(None, weights[None])
        change = np.abs(fit.params - refits.params[0])
        with np.errstate(divide="ignore"):
            np.divide(change, np.abs(fit.params), out=change, where=change > 0)
        if not refits.converged[0]:
            message = (
                "The refit without those rows did not converge; its change is NaN."
            )
            warn_caller(message, ConvergenceWarning)
            change[:] = np.nan
        if self._labels is None:
            return change
        return pd.Series(change, fit.problem.names, name="relative_change")

    @cached_property
    def _hat(self) -> Array:
        data, scale = self._fit.problem.regression, self._fit.modelled_scale()
        precision = data.surveyed((scale.min() / scale) ** 2)
        own = precision * leverage(self._designs[0], self._counts * precision)
        return own + data.absorbed_leverage

    @cached_property
    def _alone(self) -> Array:
        """Mark the rows without which a design loses rank."""
        alone = self._hat > _FULL_LEVERAGE
        for design in self._designs[1:]:
            alone |= leverage(design, self._counts) > _FULL_LEVERAGE
        return alone

    @cached_property
    def _changes(self) -> Array:
        fit, alone = self._fit, self._alone
        if self.method == "exact":
            rows = np.flatnonzero((self._counts > 0) & ~alone)
            changes = np.empty((len(alone), len(fit.params)))
            changes[rows] = refitted_changes(
                fit.refitter(), fit.params, self._counts, rows
            )
        elif one_step := fit.one_step():
            changes = one_step(np.where(alone, 0, self._hat))[:, : len(fit.params)]
        else:
            raise ValueError(
                "One-step influence needs an information matrix, and the fitted "
                "distribution has none. Use method='exact', or relative_change for "
                "chosen rows."
            )
        changes[self._counts == 0] = 0.0
        changes[alone] = np.nan
        failed = ~np.isfinite(changes).all(axis=1) & ~alone
        changes[failed] = np.nan
        self._warn(alone, "a coefficient is not identified", RuntimeWarning)
        self._warn(failed, "the refit did not converge", ConvergenceWarning)
        return changes

    @cached_property
    def _distances(self) -> Array:
        fit = self._fit
        return cooks_distances(
            self._standardized(), fit.covariance.matrix, fit.covariance.bse
        )

    def _standardized(self) -> Array:
        errors = self._fit.covariance.bse
        return self._changes / np.where(errors > 0, errors, np.nan)

    @property
    def _index(self) -> pd.Index:
        labels = self._labels
        return pd.RangeIndex(len(self._counts)) if labels is None else labels

    def _by_row(self, values: Array, name: str | None = None) -> Labelled:
        fit = self._fit
        if self._labels is None:
            return values.copy()
        if values.ndim == 1:
            return pd.Series(values, self._labels, name=name, copy=True)
        return pd.DataFrame(values, self._labels, fit.problem.names, copy=True)

    def _warn(self, marked: Array, reason: str, category: type[Warning]) -> None:
        if count := int(marked.sum()):
            shown = ", ".join(map(repr, self._index[marked][:5].tolist()))
            more = f" and {count - 5:,} more" * (count > 5)
            warn_caller(
                f"The influence of row{'s' * (count > 1)} {shown}{more} is NaN: "
                f"without the row {reason}. Such a row may be the most influential "
                "one.",
                category,
            )

    def _mask(self, rows: UserData) -> Array:
        """Mark the rows that labels or a mask stand for."""
        index = self._index
        one = not pd.api.types.is_list_like(rows) or (
            isinstance(rows, tuple) and isinstance(index, pd.MultiIndex)
        )
        wanted = pd.Index([rows] if one else list(rows))
        if wanted.empty:
            raise ValueError("rows is empty; name at least one row.")
        if pd.api.types.is_bool_dtype(wanted):
            return self._aligned_mask(rows, wanted.to_numpy(bool))
        positions, missing = index.get_indexer_non_unique(wanted.unique())
        if missing.size:
            raise KeyError(
                f"{wanted.unique()[missing].tolist()[0]!r} is not among the fitted "
                "rows. Give labels of the data's index, or positions from 0 if it had "
                "none, or a boolean mask."
            )
        if len(positions) > len(wanted.unique()):
            raise ValueError(
                "Several rows share a label in rows. Pick them with a boolean mask."
            )
        mask = np.zeros(len(index), dtype=bool)
        mask[positions] = True
        return mask

    def _aligned_mask(self, given: UserData, mask: Array) -> Array:
        index = self._index
        labelled = isinstance(given, pd.Series) and self._labels is not None
        if labelled and not given.index.equals(index):
            if not (given.index.is_unique and index.isin(given.index).all()):
                raise ValueError("The mask's index does not match the fitted rows.")
            mask = mask[given.index.get_indexer(index)]
        if len(mask) != len(index):
            raise ValueError(
                f"The mask has {len(mask):,} values for {len(index):,} fitted rows."
            )
        return mask
