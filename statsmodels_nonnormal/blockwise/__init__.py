"""Statistics as sums over blocks of rows, for tables in memory and in partitions."""
