"""The bootstrap of a result."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._arguments import check_choice, check_count, reject_unknown_keywords
from .._limits import MAX_REPLICATES
from .._parallel import check_jobs
from .._random import draw_seed
from .._typing import Seed
from ..inference import _resampling
from ..inference._bootstrap import BootstrapResults, Refitter, Replicator
from ._base_results import BaseResults
from ._record import CovarianceRecord

_KINDS = ("pairs", "residual", "parametric", "cluster", "block")
_KEYWORDS = ("nrep", "kind", "rng", "n_jobs", "progress", "groups", "block_length")
_TOLERATED = 0.05  # share of failed replicates that passes without a warning


class BootstrapMethods(BaseResults):
    """The bootstrap, for any result that can refit its replicates."""

    def bootstrap(
        self,
        nrep: int = 500,
        kind: str = "pairs",
        rng: Seed = None,
        n_jobs: int | None = 1,
        progress: bool | None = None,
        *,
        groups: Any = None,
        block_length: int | None = None,
    ) -> BootstrapResults:
        """Refit the model to resampled data.

        Each replicate climbs from the estimate, with all of the model's options,
        and keeps the labels of the components.

        Parameters
        ----------
        nrep : int
            The number of replicates.
        kind : {"pairs", "residual", "parametric", "cluster", "block"}
            What is redrawn: rows, residuals, responses from the fitted law, whole
            clusters, or runs of consecutive rows.
        rng : int or numpy.random.Generator, optional
            The seed. The default is a fixed one.
        n_jobs : int
            The number of joblib workers, or -1 for all. It does not change the draws.
        progress : bool, optional
            Show a bar. By default long runs in a terminal or notebook do.
        groups : str or array_like, optional
            The clusters. The default is those of a fit with ``cov_type="cluster"``.
        block_length : int, optional
            The rows in a block. The default is the cube root of their number.

        Returns
        -------
        BootstrapResults
            With ``params``, ``bse``, ``conf_int`` and ``n_failed``.

        Warns
        -----
        ConvergenceWarning
            If more than one replicate in twenty failed.
        """
        nrep = check_count("nrep", nrep, 2, MAX_REPLICATES)
        check_choice("kind", kind, _KINDS)
        check_jobs(n_jobs)
        for name, value, owner in [
            ("groups", groups, "cluster"),
            ("block_length", block_length, "block"),
        ]:
            if value is not None and kind != owner:
                raise ValueError(f'{name} goes with kind="{owner}", not {kind!r}.')
        fit = self._by_observation() if kind in ("residual", "parametric") else self
        sample = fit.model._regression.standard
        designs = [sample.exog]
        if len(sample.exog_scale):
            designs.append(np.vstack([np.ones(sample.nrows), sample.exog_scale]))
        scheme = fit._scheme(kind, groups, block_length)
        work = Replicator(
            fit._refitter(True), scheme, designs, sample.weights[0], draw_seed(rng)
        )
        names = self.model.exog_names if self.model.design.labelled else None
        found = BootstrapResults(
            work.run(nrep, n_jobs, progress),
            self.params,
            names,
            kind,
            partial(work.acceleration, n_jobs),
        )
        _report_failures(found)
        return found

    def _refitter(self, resampled: bool = False) -> Refitter:
        """Return a picklable function that refits batches of responses or weights.

        `resampled` says that new weights redraw the rows, and do not just delete some.
        """
        return partial(self.model._estimator.refit, self.params, self._record.options)

    def _by_observation(self) -> Any:
        """Return this result on data whose rows are repeated by their weights."""
        model = self.model._row_per_observation()
        return self if model is self.model else self._copy_onto(model)

    def _scheme(self, kind: str, groups: Any, length: int | None) -> _resampling.Scheme:
        model = self.model
        weights, rows = model._regression.plain.weights[0], model.design.new_rows()
        if kind == "pairs":
            return _resampling.Pairs(weights)
        if kind == "cluster":
            return _resampling.Clusters(weights, self._cluster_codes(groups))
        if kind == "block":
            length = max(round(self.nobs ** (1 / 3)), 2) if length is None else length
            most = self.nobs // 2
            return _resampling.Blocks(
                weights, check_count("block_length", length, 1, most)
            )
        if kind == "parametric":
            return _resampling.Parametric(self._distribution(rows), len(weights))
        if model._n_coefficients > len(model.design.coef_names):
            raise ValueError(
                "Regimes have no common residual to redraw. Use "
                'kind="pairs" or "parametric".'
            )
        scale = model._row_scale(self._single_fit.params, rows)
        return _resampling.Residuals(self.fittedvalues, scale, self.resid / scale)

    def _cluster_codes(self, groups: Any) -> Any:
        labels = (
            self.cov_kwds.get("groups")
            if groups is None
            else self.model.design.align(groups, "groups")
        )
        if labels is None or np.ndim(labels) > 1:
            raise ValueError('kind="cluster" needs groups: one label for each row.')
        codes = pd.factorize(labels)[0]
        if codes.max() < 1:
            raise ValueError("groups has a single cluster; at least two are needed.")
        return codes

    def _bootstrap_covariance(self, **keywords: Any) -> CovarianceRecord:
        reject_unknown_keywords(keywords, _KEYWORDS, "cov_kwds of cov_type='bootstrap'")
        return self._covariance_of(self.bootstrap(**keywords))

    def _covariance_of(self, found: BootstrapResults) -> CovarianceRecord:
        on_bound = np.isin(self.model.exog_names, getattr(self, "at_bounds", []))
        return CovarianceRecord(
            np.asarray(found.cov_params()),
            on_bound,
            description=f"Standard errors come from {found.nrep} replicates of the "
            f"{found.kind} bootstrap, of which {found.n_failed} failed.",
            keywords={
                "kind": found.kind,
                "nrep": found.nrep,
                "n_failed": found.n_failed,
            },
        )


def _report_failures(found: BootstrapResults) -> None:
    message = (
        f"{found.n_failed} of {found.nrep} bootstrap replicates failed: they did not "
        "converge, or lost a rare category of a regressor. For the latter, "
        'kind="residual" keeps the design.'
    )
    if found.nrep - found.n_failed < 2:
        raise ValueError(message)
    if found.n_failed > _TOLERATED * found.nrep:
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
