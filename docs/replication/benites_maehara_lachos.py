"""Benites, Maehara and Lachos: three simulation studies, and the horse races."""

import os
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from _common import (
    deviation_error,
    full_mode,
    generator,
    mean_error,
    print_comparison,
)
from scipy.special import gamma
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf

# Each distribution's model, true tail, sampler of the precision U, and E[U ** -0.5].
DISTRIBUTIONS = {
    "SN": (snn.SkewNormalModel, None, lambda rng, n: np.ones(n), 1.0),
    "ST": (
        snn.SkewTModel,
        {"df": 3},
        lambda rng, n: rng.chisquare(3, n) / 3,
        np.sqrt(1.5) / gamma(1.5),
    ),
    "SCN": (
        snn.SkewContaminatedNormalModel,
        {"contamination": 0.1, "precision_ratio": 0.1},
        lambda rng, n: np.where(rng.random(n) < 0.1, 0.1, 1.0),
        0.1 / np.sqrt(0.1) + 0.9,
    ),
}
NAMES = ["b0", "b1", "b2", "mu 1", "mu 2", "variance 1", "variance 2", "weight 1"]
SCENARIOS = {1: (0.2, 0.4), 2: (2.0, 2.0)}

# Table 1: a row per name; SN, ST and SCN in scenario 1, then in scenario 2.
PAPER_MEANS = [
    [-1.0034, -1.0059, -0.9894, -1.0119, -1.0084, -0.9491],
    [-3.9966, -3.9991, -4.0026, -3.9977, -4.0003, -4.0003],
    [-3.0000, -3.0023, -3.0031, -2.9922, -2.9928, -2.9988],
    [-3.9980, -4.0097, -4.0141, -4.0561, -4.1158, -4.1601],
    [1.0030, 1.0146, 1.0070, 0.9952, 1.0317, 1.0524],
    [0.2059, 0.1840, 0.1836, 1.8241, 1.6679, 1.6051],
    [0.4039, 0.3829, 0.3720, 2.0732, 1.8898, 1.6386],
    [0.2006, 0.2020, 0.2006, 0.1971, 0.2008, 0.2021],
]
PAPER_DEVIATIONS = [
    [0.0962, 0.1065, 0.0984, 0.1284, 0.1569, 0.1905],
    [0.0528, 0.0617, 0.0603, 0.1263, 0.1384, 0.1418],
    [0.0519, 0.0627, 0.0584, 0.1263, 0.1480, 0.1426],
    [0.0938, 0.1120, 0.1039, 0.1457, 0.2623, 0.3068],
    [0.0906, 0.0932, 0.0927, 0.0948, 0.1291, 0.1499],
    [0.0377, 0.0550, 0.0503, 0.4019, 0.5767, 0.6200],
    [0.0328, 0.0581, 0.0599, 0.1945, 0.3118, 0.4586],
    [0.0179, 0.0185, 0.0183, 0.0185, 0.0265, 0.0267],
]
PAPER_ERRORS = [
    [0.0841, 0.1225, 0.1090, 0.2651, 0.4668, 0.3744],
    [0.0522, 0.0638, 0.0584, 0.1272, 0.1481, 0.1502],
    [0.0519, 0.0621, 0.0587, 0.1283, 0.1499, 0.1476],
    [0.0522, 0.0858, 0.0755, 0.1893, 0.3806, 0.3021],
    [0.0415, 0.0580, 0.0501, 0.1049, 0.1556, 0.1315],
    [0.0962, 0.0712, 0.0907, 1.5942, 0.9857, 1.0652],
    [0.0392, 0.0529, 0.0471, 0.2789, 0.3463, 0.2527],
    [0.0179, 0.0186, 0.0184, 0.0203, 0.0272, 0.0234],
]
# Tables 3 and 2: log-likelihoods for 2 to 4 components, then the coefficients for 2.
PAPER_HORSES = {
    "skew_normal": [-274.177, -271.077, -270.740, 30.8586, 0.3998, -0.4813],
    "skew_t": [-273.448, -267.988, -269.227, 31.2560, 0.4136, -0.4855],
    "skew_contaminated_normal": [
        -268.202,
        -272.834,
        -269.135,
        29.5462,
        0.4582,
        -0.4864,
    ],
    "skew_slash": [-274.772, -274.803, -272.664, 30.8271, 0.4131, -0.4824],
}


def truth(variances):
    return np.array([-1, -4, -3, -4, 1, *variances, 0.2])


def draw(dist, variances, n, rng):
    """Draw from the stochastic representation, without the package."""
    _, _, precisions, root_moment = DISTRIBUTIONS[dist]
    second = (rng.random(n) > 0.2).astype(int)
    delta = np.array([1 / np.sqrt(2), -4 / np.sqrt(17)])[second]
    z = delta * np.abs(rng.normal(size=n)) + np.sqrt(1 - delta**2) * rng.normal(size=n)
    z = z / np.sqrt(precisions(rng, n)) - np.sqrt(2 / np.pi) * root_moment * delta
    errors = np.array([-4, 1])[second] + np.sqrt(variances)[second] * z
    exog = np.column_stack([np.ones(n), rng.uniform(size=(n, 2))])
    return pd.Series(exog @ [-1, -4, -3] + errors), exog


def in_papers_terms(res):
    """Return the estimates of `NAMES`, and their errors by the delta method."""
    params = res.params
    unit = pd.DataFrame(np.eye(len(params)), params.index, params.index)
    weight, mu = params["weight_1"], params["mu_1"]
    odds = weight / (1 - weight)
    pairs = [
        *[(params[name], unit[name]) for name in [*params.index[:3], "mu_1"]],
        (-odds * mu, -odds * unit["mu_1"] - mu / (1 - weight) ** 2 * unit["weight_1"]),
        *[(params[s] ** 2, 2 * params[s] * unit[s]) for s in ("sigma_1", "sigma_2")],
        (weight, unit["weight_1"]),
    ]
    values, slopes = map(np.array, zip(*pairs, strict=True))
    return values, np.sqrt(np.diag(slopes @ np.asarray(res.cov_params()) @ slopes.T))


def simulate(dist, variances, n, nsamples):
    """Return (sample, estimate or error, name) for default fits."""
    rng, model = generator(dist, variances, n), DISTRIBUTIONS[dist][0]
    fits = [
        model(*draw(dist, variances, n, rng), n_components=2).fit()
        for _ in range(nsamples)
    ]
    assert all(fit.converged for fit in fits)
    return np.array([in_papers_terms(fit) for fit in fits])


def recovery(nsamples):
    for scenario, variances in SCENARIOS.items():
        runs = np.stack(
            [simulate(dist, variances, 500, nsamples) for dist in DISTRIBUTIONS], -1
        )
        values, errors = runs[:, 0], runs[:, 1]
        for title, ours, paper, error in [
            ("mean", values.mean(axis=0), PAPER_MEANS, mean_error(values)),
            (
                "standard deviation",
                values.std(axis=0, ddof=1),
                PAPER_DEVIATIONS,
                deviation_error(values),
            ),
            ("standard error", errors.mean(axis=0), PAPER_ERRORS, mean_error(errors)),
        ]:
            print_comparison(
                f"Study 1, scenario {scenario}: {title}",
                pd.DataFrame(ours, NAMES, list(DISTRIBUTIONS)),
                np.split(np.array(paper), 2, axis=1)[scenario - 1],
                error,
            )


def stopping_early(nsamples):
    """Show what becomes of the spread if EM starts at the truth and stops short."""
    rng, start = generator("early"), [-1, -4, -3, 0.2, -4, 2**0.5, 2**0.5, 1, -4]
    cycles = [2, 4, 8, 500]
    values = np.empty((nsamples, len(NAMES), len(cycles)))
    for sample in values:
        model = snn.SkewNormalModel(*draw("SN", SCENARIOS[2], 500, rng), n_components=2)
        for j, maxiter in enumerate(cycles):
            sample[:, j] = in_papers_terms(model.fit(start, "em", maxiter))[0]
    table = pd.DataFrame(values.std(axis=0, ddof=1), NAMES, cycles)
    title = "Scenario 2, SN: standard deviation by cycles of EM from the truth"
    print_comparison(title, table, error=deviation_error(values))


def consistency(sizes, nsamples):
    variances, cells = (1.0, 0.5), list(product(DISTRIBUTIONS, sizes))
    runs = [simulate(dist, variances, n, nsamples)[:, 0] for dist, n in cells]
    shown = [0, 1, 4, 5, 6]
    errors = (np.stack(runs, axis=1) - truth(variances))[..., shown]
    rmse = np.sqrt((errors**2).mean(axis=0))
    for title, ours, error in [
        ("bias", errors.mean(axis=0), mean_error(errors)),
        ("root mean squared error", rmse, mean_error(errors**2) / (2 * rmse)),
    ]:
        table = pd.DataFrame(ours, pd.Index(cells), np.array(NAMES)[shown])
        print_comparison(f"Study 2: {title}", table, error=error)


def robustness(shifts, nsamples):
    changes = {}
    for dist, (model, tail, _, _) in DISTRIBUTIONS.items():
        rng, options = generator("outlier", dist), {"n_components": 2, "fixed": tail}
        for _ in range(nsamples):
            y, exog = draw(dist, (1.0, 0.5), 500, rng)
            clean = model(y, exog, **options).fit()
            for shift in shifts:
                moved = model(y + shift * (y.index == 149), exog, **options)
                after = in_papers_terms(moved.fit(start_params=clean.params))[0]
                change = 100 * np.abs(after / in_papers_terms(clean)[0] - 1)
                changes.setdefault((dist, shift), []).append(change)
    values = np.stack(list(changes.values()), axis=1)
    table = pd.DataFrame(values.mean(axis=0), pd.Index(list(changes)), NAMES)
    error = pd.DataFrame(mean_error(values), table.index, NAMES)
    shown = table.drop(columns=["b2", "mu 1"])
    print_comparison("Study 3: relative change, %", shown, error=error, digits=2)


def horse_races(counts):
    path = Path(os.environ.get("STATSMODELS_NONNORMAL_DATA", "")) / "horses.csv"
    if not path.exists():
        print("\nSTATSMODELS_NONNORMAL_DATA names no folder with horses.csv.")
        return
    data = {"formula": "Position ~ Last + Carried", "data": pd.read_csv(path)}
    fits = {
        name: {g: getattr(smf, name)(**data, n_components=g).fit() for g in counts}
        for name in PAPER_HORSES
    }
    paper = pd.DataFrame(PAPER_HORSES, [2, 3, 4, "Intercept", "Last", "Carried"]).T

    def table(read):
        return pd.DataFrame({name: read(own) for name, own in fits.items()}).T

    llf = table(lambda own: {g: fit.llf for g, fit in own.items()})
    print_comparison("Table 3: log-likelihood by components", llf, paper, digits=2)
    bic = table(lambda own: {g: fit.bic for g, fit in own.items()})
    print_comparison("Table 3: BIC by components", bic, digits=1)
    print_comparison("Table 2", table(lambda own: own[2].params.iloc[:3]), paper)
    print()
    print(table(lambda own: {"on a bound": ", ".join(own[2].at_bounds)}))


if __name__ == "__main__":
    full = full_mode(__doc__)
    # The highest maxima of small samples often lie on a bound.
    warnings.simplefilter("ignore", ConvergenceWarning)
    horse_races([1, 2, 3, 4] if full else [1, 2])
    recovery(300 if full else 2)
    stopping_early(100 if full else 2)
    consistency([100, 300, 1000] if full else [300], 100 if full else 2)
    robustness([1, 4, 7, 10] if full else [10], 50 if full else 2)
