"""The exponential power's own solvers and estimator."""
