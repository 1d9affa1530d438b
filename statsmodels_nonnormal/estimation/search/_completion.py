"""The E-step for censored rows: weighted points in the place of what was not seen."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._typing import Array
from ...families._mixture import LOG_SIGMA, Mixture, bulk
from ...families.numerics._special import LOG_SQRT_2PI
from ..likelihood._likelihood import Likelihood
from ..regression._censoring import normal_points
from ..regression._sample import Sample

# Gauss's nodes, drawn towards both ends, where the quantiles of a range are steep.
_UNIT, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_LEVELS = (2 + 3 * _UNIT - _UNIT**3) / 4
_WEIGHTS = _WEIGHTS * 0.75 * (1 - _UNIT**2)


def completed(likelihood: Likelihood, raw: Array, replicates: Array) -> Sample:
    """Return exact rows, with a replicate for each raw vector.

    A censored row is imputed over its range from the density. Under truncation each
    row also brings those like it that were never sampled (Dempster, Laird and Rubin
    1977).
    """
    sample, parts = likelihood.sample.part(replicates), []
    for _, group in sample.by_kind:
        if group.censoring is None:
            parts.append(replace(group, truncation=None))
            continue
        seen = _discretize(likelihood, raw, group, group.censoring)
        parts += _weighted(group, seen, seen[1].sum(axis=0))
    if sample.truncation is not None:
        inside = _discretize(likelihood, raw, sample, sample.truncation)[1].sum(axis=0)
        for end, side in zip(sample.truncation, (-np.inf, np.inf), strict=True):
            if (finite := np.isfinite(end)).any():
                ends = np.sort(
                    [np.where(finite, end, 0.0), np.full(end.shape, side)], 0
                )
                points, mass = _discretize(likelihood, raw, sample, ends)
                parts += _weighted(sample, (points, mass * finite), inside)
    return Sample.joined(parts, len(raw))


def _weighted(
    rows: Sample, discrete: tuple[Array, Array], total: Array
) -> list[Sample]:
    plain = replace(rows, censoring=None, truncation=None)
    return [
        replace(plain, endog=endog, weights=rows.weights * mass / (total + 1e-300))
        for endog, mass in zip(*discrete, strict=True)
    ]


def _discretize(
    likelihood: Likelihood, raw: Array, rows: Sample, offsets: Array
) -> tuple[Array, Array]:
    """Return responses within ranges and their probabilities, (point, member, row).

    Each component places points as a normal of its centre and width would. Their masses
    are then corrected by the true density.
    """
    family, (linear, comps) = likelihood.family, likelihood.split(raw)
    errors, log_scale = rows.errors(linear, likelihood.n_lines)
    scale = np.ones((1, 1, 1)) if log_scale is None else np.exp(log_scale)[:, None]
    weights, centres, widths = (each[..., None] for each in bulk(family, comps))
    ends = (errors + offsets[:, :, None] / scale - centres) / widths
    points, log_mass = normal_points(
        ends, _LEVELS[:, None, None, None]
    )  # (level, member, component, row)
    drawn, mixture = centres + widths * points, Mixture(family, comps, 0, rows.nrows)
    exact = [mixture.posterior(mixture.standardize(each)).terms.value for each in drawn]
    sigmas = np.exp(comps[..., LOG_SIGMA, None])
    log_ratio = (
        np.array(exact) + 0.5 * points**2 + LOG_SQRT_2PI + np.log(widths / sigmas)
    )
    mass = weights * np.exp(np.clip(log_mass + log_ratio, -600, 0))
    mass *= _WEIGHTS[:, None, None, None]
    endog = rows.endog[:, None] + scale * (drawn - errors)
    shape = -1, len(raw), rows.nrows
    return endog.swapaxes(1, 2).reshape(shape), mass.swapaxes(1, 2).reshape(shape)
