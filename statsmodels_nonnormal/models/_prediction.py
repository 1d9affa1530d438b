"""The methods of a result that predict."""

from dataclasses import replace
from typing import Any

import pandas as pd

from .._arguments import check_count
from .._limits import MAX_DESIGN_CELLS, MAX_REPLICATES
from .._typing import Array, Seed
from ..data._new_rows import NewRows
from ..families._distribution import Distribution
from ._base_results import BaseResults
from ._predicted import (
    PredictionResults,
    check_target,
    predicted,
    warn_of_missing_moment,
)


class PredictionMethods(BaseResults):
    """Predictions, their intervals and simulation."""

    def predict(
        self,
        exog: Any = None,
        which: str = "linear",
        q: Any = None,
        *,
        exog_scale: Any = None,
        offset: Any = None,
        transform: bool = True,
    ) -> Any:
        """Predict the regression line, or a feature of the law of the response.

        Parameters
        ----------
        exog : DataFrame, dict or array_like, optional
            New data; the default is the fitted rows. Columns are found by name where
            they have names. A row with a missing value is predicted as NaN.
        which : {"linear", "mean", "median", "var", "quantile"}
            "linear" is the regression line with any offset. It equals "mean" if the
            model has ``center="mean"``.
        q : float or sequence of float, optional
            The probability below the quantile.
        exog_scale, offset : array_like, optional
            Their values at the new rows, unless `exog` holds the columns.
        transform : bool
            False takes `exog` as rows of the design, even in a formula model.

        Returns
        -------
        Series or ndarray
            A value per row; for several `q`, a table with a column for each.
        """
        levels = check_target(which, q)
        rows = self.model.design.new_rows(
            exog,
            exog_scale=exog_scale,
            offset=offset,
            transform=transform,
            line_only=which == "linear",
        )
        warn_of_missing_moment(self.model, self.params, which)
        values = predicted(self.model, self.params, rows, which, levels)
        return _labelled(values, rows, levels)

    def get_prediction(
        self,
        exog: Any = None,
        which: str = "mean",
        q: float | None = None,
        *,
        exog_scale: Any = None,
        offset: Any = None,
        transform: bool = True,
        row_labels: Any = None,
    ) -> PredictionResults:
        """Predict with standard errors, confidence and prediction intervals.

        Parameters
        ----------
        exog, which, q, exog_scale, offset, transform
            As in `predict`, but for a single `q`.
        row_labels : sequence, optional
            Labels for the rows, in place of their own.

        Returns
        -------
        PredictionResults
            With ``summary_frame(alpha)``, ``conf_int(obs, alpha)``, ``predicted`` and
            ``se``.
        """
        levels = check_target(which, q)
        if levels is not None and levels.ndim:
            raise ValueError("get_prediction takes a single q; predict takes several.")
        rows = self.model.design.new_rows(
            exog, exog_scale=exog_scale, offset=offset, transform=transform
        )
        if row_labels is not None:
            if len(row_labels) != len(rows.exog):
                raise ValueError(f"row_labels needs {len(rows.exog):,} labels.")
            rows = replace(rows, labels=pd.Index(row_labels))
        warn_of_missing_moment(self.model, self.params, which)
        return PredictionResults(self, rows, which, levels)

    def get_distribution(
        self,
        exog: Any = None,
        *,
        exog_scale: Any = None,
        offset: Any = None,
        transform: bool = True,
    ) -> Distribution:
        """Return the fitted law of the response at some rows.

        Parameters
        ----------
        exog, exog_scale, offset, transform
            As in `predict`.

        Returns
        -------
        Distribution
            With the methods of a frozen SciPy distribution, whose arguments broadcast
            against the rows. It takes the estimates for the truth.
        """
        rows = self.model.design.new_rows(
            exog, exog_scale=exog_scale, offset=offset, transform=transform
        )
        return self._distribution(rows)

    def simulate(
        self,
        nsim: int = 1,
        exog: Any = None,
        rng: Seed = None,
        *,
        exog_scale: Any = None,
        offset: Any = None,
        transform: bool = True,
    ) -> Any:
        """Draw new responses from the fitted model.

        Parameters
        ----------
        nsim : int
            The number of draws for each row, whatever its frequency weight.
        exog, exog_scale, offset, transform
            As in `predict`.
        rng : int or numpy.random.Generator, optional
            The seed. Without one, every call gives other draws.

        Returns
        -------
        DataFrame or ndarray
            A row per row of data, and a column per draw.
        """
        nsim = check_count("nsim", nsim, 1, MAX_REPLICATES)
        rows = self.model.design.new_rows(
            exog, exog_scale=exog_scale, offset=offset, transform=transform
        )
        if nsim * len(rows.exog) > MAX_DESIGN_CELLS:
            raise ValueError(
                f"nsim={nsim:,} draws of {len(rows.exog):,} rows are above the limit "
                f"of {MAX_DESIGN_CELLS:,} values."
            )
        draws = self._distribution(rows).rvs((nsim, len(rows.exog)), rng)
        return _labelled(draws.T, rows)


def _labelled(values: Array, rows: NewRows, columns: Array | None = None) -> Any:
    if rows.labels is None:
        return values
    if values.ndim == 1:
        return pd.Series(values, rows.labels)
    return pd.DataFrame(values, rows.labels, columns)
