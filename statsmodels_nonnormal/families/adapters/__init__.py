"""Families made from the densities of SciPy and of users."""
