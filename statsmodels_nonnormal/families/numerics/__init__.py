"""Special functions, derivatives, tables and quadrature for the densities."""
