"""The estimator of every family that Newton's method can maximize."""
