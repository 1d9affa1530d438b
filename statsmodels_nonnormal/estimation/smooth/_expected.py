"""The expected information where rows differ in more than their line and scale."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._typing import Array
from ...families._components import Components
from ...families._distribution import Distribution
from ...families._recorded import RecordedDistribution
from ..likelihood._likelihood import Likelihood
from ..regression._censoring import uniform_levels
from ..regression._regression import Regression

_POINTS = 100_000  # rows times quantiles
_QUANTILES = (8, 200)


def averaged_information(data: Regression, likelihood: Likelihood, raw: Array) -> Array:
    """Average the scores' outer product over evenly spaced quantiles of each row.

    Neighbouring rows take different quantiles, so that the errors of so coarse a rule
    cancel between them.
    """
    sample = likelihood.sample
    errors, log_scale = sample.errors(
        likelihood.split(raw[None])[0][:, : _n_plain(likelihood)], likelihood.n_lines
    )
    scale = 1.0 if log_scale is None else np.exp(log_scale[0])
    comps = Components(likelihood.family, likelihood.row_components(raw))
    gaps = Distribution(comps, 0.0, scale, -errors[0].T)  # from the recorded response
    if sample.truncation is not None:
        gaps = RecordedDistribution(gaps, sampled=tuple(sample.truncation[:, 0]))
    count = int(np.clip(_POINTS // sample.nrows, *_QUANTILES))
    levels = uniform_levels(sample.endog[0] - errors[0, 0] * scale)
    drawn = gaps.ppf((np.arange(count)[:, None] + levels) / count)
    unit = data.units.scale / data.root_weights
    total = np.zeros((len(raw), len(raw)))
    for endog in data.endog + unit * drawn:
        redrawn = replace(likelihood, sample=data.replicates(endog[None], None))
        for rows, scores in redrawn.row_scores(raw):
            total += (scores * sample.weights[0, rows]) @ scores.T
    return total / count


def _n_plain(likelihood: Likelihood) -> int:
    sample = likelihood.sample
    return likelihood.n_lines * len(sample.exog) + len(sample.exog_scale)
