"""Likelihood, starts, EM, search and covariances, on plain arrays. Private."""
