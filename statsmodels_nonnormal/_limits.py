"""The documented limits, which turn a slip into an error before memory is taken."""

MAX_COMPONENTS = 20
MAX_DESIGN_COLUMNS = 2_000
MAX_DESIGN_CELLS = 1_000_000_000
MAX_REPLICATES = 1_000_000
MAX_SHAPES = 16
MAX_STARTS = 10_000
MIN_SHAPE_ROWS = 10  # in a level that has a shape of its own


def check_design_size(n_rows: int, n_columns: int, what: str) -> None:
    """Raise ValueError if the design matrix that `what` gives is too large."""
    if n_columns > MAX_DESIGN_COLUMNS:
        raise ValueError(
            f"{what} gives {n_columns:,} design columns, above the limit of "
            f"{MAX_DESIGN_COLUMNS:,}."
        )
    if n_rows * n_columns > MAX_DESIGN_CELLS:
        raise ValueError(
            f"{what} gives a design of {n_rows:,} rows by {n_columns:,} columns, "
            f"above the limit of {MAX_DESIGN_CELLS:,} cells."
        )
