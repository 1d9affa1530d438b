"""Second moments from a million rows, where there are many more.

An estimate needs every row, since its error is judged against a standard error. A
matrix of products only scales that estimate or its standard error, so a tenth of a
percent is near enough, and yet those matrices are most of the guard's arithmetic.

A row is drawn with a chance in proportion to the size of its products, and weighted by
one over that chance (Horvitz and Thompson 1952). Outliers, rare categories and large
weights are so kept for certain, and the error does not grow with the tails.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Array
from ..data._design import Design
from ..data._inputs import Block
from ..data._rows import Rows
from ..estimation.regression._regression import Regression

ROWS_PER_COLUMN = 100_000
_LEAST_COLUMNS = 10
_WORTHWHILE = 0.4  # the highest rate that saves time
_SEED = 19_521_201


def rate_of(nobs: float, n_coef: int) -> float:
    """Return the chance of an ordinary observation; it is one if all are needed."""
    rate = ROWS_PER_COLUMN * max(n_coef, _LEAST_COLUMNS) / nobs
    return rate if rate < _WORTHWHILE else 1.0


@dataclass(frozen=True)
class Later:
    """Stands for a task's sum until the whole partition has been drawn from."""

    task: Callable[[Any], Any]

    def __add__(self, other: Later) -> Later:
        return self


class Sketch:
    """The rows that are drawn from one partition."""

    def __init__(self, rate: float, number: int) -> None:
        self._rate, self._rng = rate, np.random.default_rng([_SEED, number])
        self._parts: list[dict[str, Array]] = []

    def draw(self, design: Design, data: Regression) -> None:
        """Add some rows of a design; `data` has them in standard units."""
        chances = self._rate * _sizes(data)
        rows = np.flatnonzero(self._rng.random(len(chances)) < chances)
        part = {name: block.values[rows] for name, block in design.blocks.items()}
        part["freq_weights"] = data.frequencies[rows] / np.minimum(chances[rows], 1.0)
        self._parts.append(part)

    def design(self, like: Design) -> Design | None:
        """Return the rows with their weights, or None if none were drawn."""
        count = sum(len(part["endog"]) for part in self._parts)
        if not count:
            return None
        blocks = {
            name: replace(
                like.blocks.get(name) or Block(np.empty(0), []),
                values=np.concatenate([part[name] for part in self._parts]),
            )
            for name in self._parts[0]
        }
        return replace(like, blocks=blocks, rows=Rows(count), source=None)


def completed(sums: Any, compute: Callable[[Callable[[Any], Any]], Any]) -> Any:
    """Replace each `Later` in dicts and plain tuples by what `compute` makes of it."""
    if type(sums) is dict:
        return {key: completed(each, compute) for key, each in sums.items()}
    if type(sums) is tuple:
        return tuple(completed(each, compute) for each in sums)
    return compute(sums.task) if isinstance(sums, Later) else sums


def _sizes(data: Regression) -> Array:
    """Return about one for an ordinary row. Some products are of four regressors."""
    sample = data.standard
    distances = np.einsum("jr,jr->r", sample.exog, sample.exog) / len(sample.exog)
    sizes = (0.25 + 0.25 * distances**2) * (1 + sample.endog[0] ** 2)
    if data.survey_factors is not None:
        sizes *= (1 + data.survey_factors**2) / 2
    return sizes if data.freq_weights is None else sizes * data.freq_weights
