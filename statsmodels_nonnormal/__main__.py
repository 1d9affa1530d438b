"""A worked analysis: ``python -m statsmodels_nonnormal``."""

from statsmodels.datasets import macrodata
from statsmodels.formula.api import ols

from . import normality_table
from .formula.api import adaptive


def main() -> None:
    """Test the errors of OLS, fit adaptively, and read the gain."""
    changes = macrodata.load_pandas().data.diff()
    formula = "tbilrate ~ unemp"
    print("Quarterly changes in the US Treasury bill rate and unemployment, 1959-2009")

    print("\n1. Are the errors of OLS normal?\n")
    least_squares = ols(formula, changes).fit()
    print(normality_table(least_squares, ["jarquebera", "shapiro", "rrm"]))

    print("\n2. Let the data choose the error law.\n")
    fit = adaptive(formula, changes).fit()
    print(fit.summary())

    gain = fit.precision_gain["unemp"]
    print(f"\n3. OLS would need {gain:.1f} times the data to be as precise.")


if __name__ == "__main__":
    main()
