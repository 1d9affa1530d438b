"""Zeckhauser and Thompson (1970): fits by power, likelihood gains, normal samples."""

import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from _common import full_mode, generator, print_comparison, rate_error
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_nonnormal as snn

# The four examples of Tables 2 and 3, and the four normal samples of Table 5.
PAPER_EXAMPLES = pd.DataFrame(
    {
        "n": [18, 13, 62, 62],
        "power": [0.45, 0.60, 0.50, 0.675],
        "gain": [1.181, 1.177, 1.378, 1.149],
    },
    index=pd.Index(["I", "II", "III", "IV"], name="example"),
)
PAPER_POWERS = [3.25, 1.25, 3.928, 2.825]
PAPER_GAINS = [1.024, 1.028, 1.026, 1.006]


def public_examples():
    """Return (y, x) of two cross-sections and two series, like the unprinted ones."""
    engel, states, macro = (
        getattr(sm.datasets, name).load_pandas().data
        for name in ("engel", "statecrime", "macrodata")
    )
    years = macro[macro["year"] < 2009].groupby("year").mean()
    prices = years["cpi"] / 100
    return {
        "food": (engel["foodexp"], engel["income"]),
        "murder": (states["murder"], states["poverty"]),
        "consumption": (years["realcons"] * prices, years["m1"]),
        "income": (years["realgdp"] * prices, years["m1"]),
    }


def fit(y, x, **fixed):
    exog = sm.add_constant(np.asarray(x))
    return snn.ExponentialPowerModel(np.asarray(y), exog, fixed=fixed).fit()


def free_the_power(y, x):
    """Compare least squares with maximum likelihood, as Tables 2 and 3 do."""
    ols, free = sm.OLS(np.asarray(y), sm.add_constant(np.asarray(x))).fit(), fit(y, x)
    return {
        "a, OLS": ols.params[0],
        "a": free.params[0],
        "b, OLS": ols.params[1],
        "b": free.params[1],
        "power": free.error_params["power"],
        "gain": np.exp((free.llf - ols.llf) / len(y)),
        "converged": free.converged,
    }


def real_data():
    examples = public_examples()
    lines = {
        power: fit(*examples["food"], power=power).params[:2]
        for power in (0.5, 1.0, 2.0, 3.0)
    }
    print_comparison("Food: the line by power", pd.DataFrame(lines, ["a", "b"]))
    table = pd.DataFrame(
        [free_the_power(y, x) for y, x in examples.values()],
        pd.Index([f"{name}, n = {len(y)}" for name, (y, _) in examples.items()]),
    )
    assert table.pop("converged").all()
    print_comparison("Least squares and maximum likelihood", table)


def normal_samples(n, nsamples):
    rng, x = generator("normal", n), np.arange(n, dtype=float)
    return pd.DataFrame(
        [free_the_power(x + rng.normal(size=n), x) for _ in range(nsamples)]
    )


def simulations(nsamples):
    fits = {n: normal_samples(n, nsamples) for n in (13, 18, 40, 62)}
    failed = sum((~table["converged"]).sum() for table in fits.values())
    print(f"\n{nsamples} normal samples of each size; {failed} fits did not converge")

    def show(title, rates):
        print_comparison(title, rates, error=rate_error(rates, nsamples))

    shares = [
        [np.mean(fits[40]["power"] <= power), np.mean(fits[40]["gain"] <= gain)]
        for power, gain in zip(PAPER_POWERS, PAPER_GAINS, strict=True)
    ]
    samples = pd.Index(zip(PAPER_POWERS, PAPER_GAINS, strict=True))
    columns = ["smaller power", "smaller gain"]
    show("Ours below Table 5's power and gain", pd.DataFrame(shares, samples, columns))

    shares = {
        f"n = {n}": {
            "power 0.3": np.mean(table["power"] < 0.301),
            "power below 1": np.mean(table["power"] < 1),
            "power 50": np.mean(table["power"] > 49.9),
        }
        for n, table in fits.items()
    }
    show("Estimates of a true power of 2", pd.DataFrame(shares).T)

    shares = {
        f"{name}, n = {n}, gain {gain}": np.mean(fits[n]["gain"] >= gain)
        for name, n, _, gain in PAPER_EXAMPLES.itertuples()
    }
    show("Normal samples that gain as much", pd.Series(shares, name="share"))


if __name__ == "__main__":
    nsamples = 1000 if full_mode(__doc__) else 10
    # Small samples often end on a bound; the tables count them.
    warnings.simplefilter("ignore", ConvergenceWarning)
    real_data()
    simulations(nsamples)
