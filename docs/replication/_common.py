"""What the replication scripts share: the command line, seeds and printed tables."""

import argparse
import zlib

import numpy as np
import pandas as pd


def full_mode(description):
    """Read the command line; True for ``--full``, False for the quick default."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--full", action="store_true", help="use the sample counts of the manual"
    )
    return parser.parse_args().full


def generator(*labels):
    """Return the random stream of one cell of a study, such as ``("t3", 50)``."""
    return np.random.default_rng([zlib.crc32(str(label).encode()) for label in labels])


def mean_error(values):
    """Return the Monte Carlo standard error of the mean over the first axis."""
    return np.std(values, axis=0, ddof=1) / np.sqrt(len(values))


def deviation_error(values):
    """Return the Monte Carlo standard error of the standard deviation."""
    squares = (values - np.mean(values, axis=0)) ** 2
    return mean_error(squares) / (2 * np.std(values, axis=0, ddof=1))


def rate_error(rate, nsamples):
    """Return the standard error of a proportion, which is not zero at 0 or 1."""
    shrunk = (rate * nsamples + 1) / (nsamples + 2)
    return np.sqrt(shrunk * (1 - shrunk) / nsamples)


def print_comparison(title, ours, paper=None, error=None, digits=3):
    """Print cells of ``paper / ours (Monte Carlo error)`` as reStructuredText.

    `ours` is a DataFrame or a Series. `paper` and `error` are optional, and are
    matched to it by label if they are pandas objects, else by position; NaN leaves
    that part out of a cell.
    """
    ours = ours.to_frame(ours.name or "value") if ours.ndim == 1 else ours
    parts = [
        (_like(ours, paper), "{:.{}f} / "),
        (ours.to_numpy(dtype=float), "{:.{}f}"),
        (_like(ours, error), " ({:.{}f})"),
    ]

    def cell(i, j):
        return "".join(
            form.format(values[i, j], digits)
            for values, form in parts
            if not np.isnan(values[i, j])
        )

    rows = [[ours.index.name or "..", *map(_label, ours.columns)]]
    for i, name in enumerate(ours.index):
        rows.append([_label(name), *(cell(i, j) for j in range(ours.shape[1]))])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rule = ["=" * width for width in widths]
    print(f"\n{title}\n")
    for row in (rule, rows[0], rule, *rows[1:], rule):
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def _like(frame, values):
    if values is None:
        return np.full(frame.shape, np.nan)
    if isinstance(values, pd.DataFrame):
        values = values.reindex(index=frame.index, columns=frame.columns)
    elif isinstance(values, pd.Series):
        values = values.reindex(frame.index)
    return np.asarray(values, dtype=float).reshape(frame.shape)


def _label(name):
    return ", ".join(map(str, name)) if isinstance(name, tuple) else str(name)
