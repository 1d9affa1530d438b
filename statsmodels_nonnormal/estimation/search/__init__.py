"""Start values, EM and the multistart search for the highest maximum."""
