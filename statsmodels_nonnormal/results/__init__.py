"""The statsmodels results classes, and their summary."""
