"""Answers in the own units of a response that was fitted as a logarithm or a root."""
