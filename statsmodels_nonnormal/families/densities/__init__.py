"""The error densities, one family or one group of relatives to a file."""
