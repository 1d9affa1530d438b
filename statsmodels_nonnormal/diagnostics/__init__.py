"""Normality tests, residuals, influence and plots. Private."""
