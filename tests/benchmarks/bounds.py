"""The time of a fit on a bound over that without its corrected covariance.

Run ``python -m tests.benchmarks.bounds``.
"""

import warnings
from functools import partial

import numpy as np

from tests.benchmarks.timing import in_turn
from tests.studies.slopes import CASES, ERRORS, draw

SAMPLES = [("gamma", 50), ("gamma", 100), ("lognormal", 100), ("lognormal", 500)]


def fit(name, errors, nobs, number, cov_type):
    return draw(name, errors, nobs, number)[0].fit(cov_type=cov_type)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, case in CASES.items():
        if case.errors is not ERRORS or case.design in ("HC1", "clustered"):
            continue
        # An information matrix that is asked for by name gets no correction.
        fits = (partial(fit, name, *sample, 0) for sample in SAMPLES)
        ratios = [
            np.divide(*in_turn([partial(f, "nonrobust"), partial(f, "opg")], 2))
            for f in fits
            if f("nonrobust")._fit.is_on_sharp_bound
        ]
        print(f"{name:28}", *(f"{each:.2f}" for each in ratios), flush=True)
