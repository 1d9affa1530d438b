"""The distribution behind the quantiles, intervals and simulations of a guarded fit."""
