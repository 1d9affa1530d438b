"""The adaptive estimator: candidates, their average, and the guard."""
