"""The time and memory of CR2 and the jackknife, beside plain clustered errors.

Run it as ``python -m tests.benchmarks.clusters``.
"""

from functools import partial

import numpy as np

import statsmodels_nonnormal as snn
from tests.benchmarks.timing import in_turn, peak_bytes, regression, skewed_errors

KINDS = "cluster", "cluster-crv2", "cluster-crv3"


def main(nobs=1_000_000, n_clusters=50, columns=10):
    rng = np.random.default_rng(2)
    groups = rng.choice(n_clusters, nobs, p=rng.dirichlet(np.full(n_clusters, 2.0)))
    endog, exog = regression(skewed_errors(nobs), columns)
    effects = np.column_stack([groups, rng.integers(10, size=nobs)])
    models = {
        "adaptive": lambda: snn.AdaptiveModel(endog, exog),
        "student_t": lambda: snn.StudentTModel(endog, exog),
        "adaptive, cluster and 10 year effects": lambda: snn.AdaptiveModel(
            endog, exog[:, 1:], absorb=effects
        ),
    }

    def fit(model, kind):
        return model().fit(cov_type=kind, cov_kwds={"groups": groups}).pvalues

    for name, model in models.items():
        fits = [partial(fit, model, kind) for kind in KINDS]
        for kind, seconds, each in zip(KINDS, in_turn(fits, 3), fits, strict=True):
            print(f"{name}, {kind}: {seconds:.2f} s, {peak_bytes(each) / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
