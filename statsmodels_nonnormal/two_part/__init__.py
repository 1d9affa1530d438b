"""A probit for whether the response is positive, and a regression for its size."""
