"""Error densities with their derivatives, moments and sampling. Private."""
