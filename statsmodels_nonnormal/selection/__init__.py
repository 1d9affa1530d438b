"""Regression on a sample that selects itself: Heckman's model, with any errors."""
