"""Covariances, tests, intervals, resampling and prediction."""
