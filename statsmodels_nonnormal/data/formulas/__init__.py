"""Formulas, for patsy and formulaic alike."""
