"""Categorical effects that are profiled out, with no dummy columns."""
