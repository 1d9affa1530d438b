"""Fits to a Dask DataFrame: a search on a subsample, then sums over the partitions."""
