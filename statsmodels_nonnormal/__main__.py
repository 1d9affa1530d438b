"""A worked analysis: ``python -m statsmodels_nonnormal``."""

import numpy as np
from statsmodels.datasets import fair, macrodata
from statsmodels.formula.api import ols

from . import independence_table, normality_table
from .formula.api import adaptive


def main() -> None:
    """Show a regression that gains on OLS, and one that stays at OLS."""
    growth = 100 * np.log(macrodata.load_pandas().data[["realdpi", "realcons"]]).diff()
    formula = "realdpi ~ realcons"
    print("Quarterly growth of US disposable income and consumption, 1959-2009")

    print("\n1. Are the errors of OLS normal? If so, there is nothing to gain.\n")
    least_squares = ols(formula, growth).fit()
    print(normality_table(least_squares, ["jarquebera", "shapiro", "rrm"]).round(4))

    print(
        "\n2. Do they depend on the regressors? If so, little can be gained safely.\n"
    )
    print(independence_table(least_squares).round(3))

    print("\n3. Neither, so the adaptive fit can use their distribution.\n")
    fit = adaptive(formula, growth).fit()
    print(fit.summary())

    print("\n4. In Fair's survey of affairs it cannot, and the summary says why.\n")
    tied = adaptive("affairs ~ rate_marriage + age", fair.load_pandas().data).fit()
    print(tied.summary())

    gain, none = fit.precision_gain["realcons"], tied.precision_gain["rate_marriage"]
    print(
        f"\nTo be as precise, OLS needs {gain:.1f} times the data for income, and "
        f"{none:.1f} times for affairs."
    )


if __name__ == "__main__":
    main()
