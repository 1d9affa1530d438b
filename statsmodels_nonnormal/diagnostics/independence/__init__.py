"""Whether the errors depend on the regressors, and whether that matters."""
