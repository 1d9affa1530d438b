"""The statsmodels model classes: a file for each paper or group of families."""
