"""The likelihood, its parameters and its penalties."""
