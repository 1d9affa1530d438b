"""Tabulated likelihoods against exact ones: ``python -m tests.benchmarks.accuracy``."""

import numpy as np
from scipy import special, stats

import statsmodels_nonnormal as snn
from tests.benchmarks.timing import regression, skewed_errors


def skew_t(z, skew, law):
    df = law["df"]
    tilt = skew * z * np.sqrt((df + 1) / (df + z * z))
    return 2 * stats.t.pdf(z, df) * special.stdtr(df + 1, tilt)


def skew_slash(z, skew, law):
    """Integrate over the root of the precision, on panels that shrink towards zero."""
    nodes, weights = special.roots_sh_legendre(12)
    total = np.zeros(len(z))
    for start in 0.5 ** np.arange(1, 15):
        for s, weight in zip(start * (1 + nodes), start * weights, strict=True):
            normal = np.exp(-0.5 * (s * z) ** 2) / np.sqrt(2 * np.pi)
            total += (
                weight * s ** (2 * law["tail"]) * normal * special.ndtr(skew * s * z)
            )
    return 4 * law["tail"] * total


if __name__ == "__main__":
    data = regression(skewed_errors(1_000_000, modes=2), 10)
    for model, density in [(snn.SkewTModel, skew_t), (snn.SkewSlashModel, skew_slash)]:
        res = model(*data, n_components=2).fit()
        exact = sum(
            each.weight
            / each.sigma
            * density((res.resid - each.loc) / each.sigma, each.skew, res.error_params)
            for each in res.components.itertuples()
        )
        print(f"{model._short_name}(2): off by {res.llf - np.log(exact).sum():.1e}")
