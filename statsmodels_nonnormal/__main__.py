"""A worked analysis: ``python -m statsmodels_nonnormal``."""

import numpy as np
from statsmodels.datasets import engel, macrodata
from statsmodels.formula.api import ols

from . import normality_table
from .formula.api import adaptive


def main() -> None:
    """Show a regression that may assume independent errors, and one that may not."""
    growth = 100 * np.log(macrodata.load_pandas().data[["realdpi", "realcons"]]).diff()
    formula = "realdpi ~ realcons"
    print("Quarterly growth of US disposable income and consumption, 1959-2009")

    print("\n1. Are the errors of OLS normal? If so, there is nothing to gain.\n")
    least_squares = ols(formula, growth).fit()
    print(normality_table(least_squares, ["jarquebera", "shapiro", "rrm"]).round(4))

    print(
        "\n2. They are not. With no further assumption, the adaptive fit moves at most "
        "half\n   a standard error from OLS, and keeps the robust standard errors of "
        "OLS.\n"
    )
    fit = adaptive(formula, growth).fit()
    print(fit.summary())

    print(
        "\n3. If you assume errors that are independent of the regressors, the "
        "intervals\n   are shorter.\n"
    )
    print(fit.efficient.summary(slim=True))

    print(
        "\n4. Engel's food budgets contradict that assumption; the summary says how.\n"
    )
    print(adaptive("foodexp ~ income", engel.load_pandas().data).fit().summary())

    gain = fit.efficient.precision_gain["realcons"]
    print(
        f"\nUnder independence, OLS needs {gain:.1f} times the data for income growth."
    )


if __name__ == "__main__":
    main()
