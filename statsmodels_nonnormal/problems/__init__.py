"""A design with an error distribution to fit, and the plain form of a fit."""
