"""Rana, Midi and Imon (2009): the two examples and the power tables."""

from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from _common import full_mode, generator, print_comparison, rate_error
from scipy import stats

import statsmodels_nonnormal as snn

METHODS = ["jarquebera", "rm", "rjb", "rrm"]

# The paper prints 16660 for 1978 too; its statistics come from 15688.
ACCIDENTS = [18031, 18273, 16660, 15688, 23805, 15241, 13295]
CASES = [25, 6, 8, 17, 2, 13, 23, 30, 28, 14, 19, 4, 24, 5, 1]
MINUTES = [10.15, 2.96, 3, 6.88, 0.28, 5.06, 9.14, 11.86, 11.69, 6.04, 7.57, 1.74]
MINUTES += [9.38, 1.84]

# Response, regressor, and the statistics of Tables 2 and 4.
EXAMPLES = {
    "accidents": (
        ACCIDENTS,
        range(1975, 1982),
        [4.37973, 12.83904, 54.50434, 177.7253],
    ),
    "shelves": ([*MINUTES, 0.16], CASES, [1.2643, 1.9700, 1.4632, 2.2477]),
    "shelves, outlier": ([*MINUTES, 1.70], CASES, [2.1820, 3.4524, 5.0890, 8.2475]),
}


def contaminated(rng, n, shift, scale):
    """Draw normal errors, of which exactly a tenth are shifted and scaled."""
    errors = rng.normal(size=n)
    errors[: n // 10] = shift + scale * errors[: n // 10]
    return errors


DISTRIBUTIONS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "t(3)": lambda rng, n: rng.standard_t(3, n),
    "t(5)": lambda rng, n: rng.standard_t(5, n),
    "logistic": lambda rng, n: rng.logistic(size=n),
    "Cauchy": lambda rng, n: rng.standard_cauchy(n),
    "exponential": lambda rng, n: rng.exponential(size=n),
    "log-normal": lambda rng, n: rng.lognormal(size=n),
    "scale shift": partial(contaminated, shift=0, scale=3),
    "location shift": partial(contaminated, shift=5, scale=1),
    "outlier": partial(contaminated, shift=5, scale=0),
}

# Tables 5 to 7: a row per distribution, a column per method.
PAPER_POWER = {
    20: [
        [0.0256, 0.0425, 0.0619, 0.0892],
        [0.3126, 0.3720, 0.4400, 0.4892],
        [0.1629, 0.2115, 0.2570, 0.3106],
        [0.0904, 0.1305, 0.1721, 0.2148],
        [0.8193, 0.8532, 0.9122, 0.9288],
        [0.4842, 0.5855, 0.6019, 0.6609],
        [0.7233, 0.7975, 0.8109, 0.8458],
        [0.3243, 0.3740, 0.4063, 0.4473],
        [0.8065, 0.8850, 0.9292, 0.9552],
        [0.7958, 0.9151, 0.9616, 0.9805],
    ],
    50: [
        [0.0385, 0.0497, 0.0637, 0.0754],
        [0.6674, 0.6893, 0.7475, 0.7638],
        [0.3999, 0.4286, 0.4897, 0.5143],
        [0.2197, 0.2478, 0.2992, 0.3266],
        [0.9932, 0.9947, 0.9985, 0.9987],
        [0.9517, 0.9706, 0.9463, 0.9590],
        [0.9958, 0.9976, 0.9953, 0.9968],
        [0.6487, 0.6696, 0.6919, 0.7091],
        [0.9977, 0.9984, 0.9995, 0.9998],
        [0.9989, 0.9995, 0.9999, 0.9999],
    ],
    100: [
        [0.0395, 0.0442, 0.0540, 0.0601],
        [0.8988, 0.9050, 0.9353, 0.9404],
        [0.6308, 0.6504, 0.6959, 0.7076],
        [0.3770, 0.3934, 0.4464, 0.4613],
        [1.0000, 1.0000, 1.0000, 1.0000],
        [1.0000, 1.0000, 0.9999, 1.0000],
        [1.0000, 1.0000, 1.0000, 1.0000],
        [0.8652, 0.8712, 0.8792, 0.8845],
        [0.5536, 0.5702, 0.5851, 0.5976],
        [1.0000, 1.0000, 1.0000, 1.0000],
    ],
}


def examples():
    tables = {
        name: snn.normality_table(sm.OLS(y, sm.add_constant(x)).fit(), METHODS)
        for name, (y, x, _) in EXAMPLES.items()
    }
    table = pd.concat(tables)
    statistic, pvalue = (
        table[column].unstack().loc[list(EXAMPLES), METHODS].rename_axis("data")
        for column in ("statistic", "pvalue")
    )
    paper = [figures for _, _, figures in EXAMPLES.values()]
    print_comparison("Statistics: paper / ours", statistic, paper, digits=4)
    print_comparison(
        "p-values: chi-square / simulated",
        pvalue,
        stats.chi2.sf(paper, 2),
        rate_error(pvalue, 19_999),
        digits=4,
    )


def rescaled_for_two_columns(errors, robust):
    """Compute RM or RRM as the power tables do: of raw errors, yet with p = 2."""
    n = errors.shape[1]
    c = n / (n - 2)
    spread, divisor = errors.std(axis=1), 24
    if robust:
        deviations = errors - np.median(errors, axis=1, keepdims=True)
        spread, divisor = np.sqrt(np.pi / 2) * np.abs(deviations).mean(axis=1), 64
    z = (errors - errors.mean(axis=1, keepdims=True)) / spread[:, None]
    skewness, kurtosis = (z**3).mean(axis=1), (z**4).mean(axis=1)
    return n * c**3 * (skewness**2 / 6 + c * (kurtosis - 3) ** 2 / divisor)


def rejection_rates(n, counts, methods, exog=None):
    """Return the 5% rejection rates by chi-square and by the simulated null."""
    by_chi_square, by_simulation = [], []
    for name, draw in DISTRIBUTIONS.items():
        rng = generator(name, n)
        tables = [
            snn.normality_table(draw(rng, n), methods, exog)
            for _ in range(counts[name])
        ]
        statistics = np.array([table["statistic"].to_numpy() for table in tables])
        pvalues = np.array([table["pvalue"].to_numpy() for table in tables])
        by_chi_square.append(np.mean(statistics > stats.chi2.isf(0.05, 2), axis=0))
        by_simulation.append(np.mean(pvalues <= 0.05, axis=0))
    dists = pd.Index(list(DISTRIBUTIONS), name="errors")
    return (
        pd.DataFrame(rates, dists, METHODS) for rates in (by_chi_square, by_simulation)
    )


def power_tables(nsamples):
    counts = dict.fromkeys(DISTRIBUTIONS, nsamples) | {"normal": 5 * nsamples}
    per_row = np.array(list(counts.values()))[:, None]

    def show(title, rates, paper=None):
        print_comparison(title, rates, paper, rate_error(rates, per_row))

    for name, robust in [("rm_raw", False), ("rrm_raw", True)]:
        statistic = partial(rescaled_for_two_columns, robust=robust)
        snn.register_normality_test(name, statistic, vectorized=True)
    for n, paper in PAPER_POWER.items():
        methods = ["jarquebera", "rm_raw", "rjb", "rrm_raw"]
        nominal, equal = rejection_rates(n, counts, methods)
        show(f"n = {n}, against chi-square: paper / ours", nominal, paper)
        show(f"n = {n}, at a true size of 5%", equal)

    exog = sm.add_constant(generator("design").normal(size=20))
    _, equal = rejection_rates(20, counts, METHODS, exog)
    show("n = 20, residuals of a line, at a true size of 5%", equal)


if __name__ == "__main__":
    nsamples = 2000 if full_mode(__doc__) else 15
    examples()
    power_tables(nsamples)
