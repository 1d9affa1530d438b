"""The search and the estimator of a switching regression."""
