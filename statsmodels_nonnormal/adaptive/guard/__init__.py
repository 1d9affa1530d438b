"""How far the default estimate may move from OLS."""
