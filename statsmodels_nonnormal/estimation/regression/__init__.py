"""The arrays of one regression, in the user's units and in standard ones."""
