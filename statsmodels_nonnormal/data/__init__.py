"""Tables, formulas and per-row options go in; one checked design comes out."""
