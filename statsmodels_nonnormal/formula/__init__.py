"""The formula interface; see :mod:`statsmodels_nonnormal.formula.api`."""
