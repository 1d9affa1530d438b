"""Bootstrap, profile likelihood, likelihood ratios and comparison. Private."""
