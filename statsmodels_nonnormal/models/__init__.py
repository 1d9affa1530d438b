"""The statsmodels classes. Import them from the top level of the package."""
