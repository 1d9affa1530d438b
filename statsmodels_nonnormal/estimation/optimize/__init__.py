"""Maximize any smooth function within linear limits."""
