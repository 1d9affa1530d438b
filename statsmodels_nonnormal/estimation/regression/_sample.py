"""The data as the likelihood reads it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..._typing import Array, RowSelection
from ._censoring import THIRDS, normal_points
from ._subsampling import systematic_sample


@dataclass(frozen=True)
class Sample:
    """One design with one or several replicates of the response and weights.

    Attributes
    ----------
    endog : ndarray (replicate or 1, row)
        The response less its offset.
    exog, exog_scale : ndarray (column, row)
        The designs of the line and of the log scale, transposed.
    weights : ndarray (replicate or 1, row)
        The factor on each row's log-likelihood.
    constant : ndarray or None
        Coefficients that give the intercept's column, if any do.
    binned : bool
        Whether the rows already summarize a larger sample.
    rescaled : bool
        Whether each row was divided by a known scale. The intercept's column is then
        not constant, so it makes up for a shift of the errors only roughly.
    censoring, truncation : ndarray (2, replicate or 1, row), optional
        The range in which each response lies, and that in which it would have been
        sampled. Both are measured from `endog`, so they follow it when it is shifted.
    exog_shapes : ndarray (column, row)
        The designs of all formulas for shapes, one after another.
    """

    endog: Array
    exog: Array
    exog_scale: Array
    weights: Array
    constant: Array | None = None
    binned: bool = False
    rescaled: bool = False
    censoring: Array | None = None
    truncation: Array | None = None
    exog_shapes: Array = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def nrows(self) -> int:
        return int(self.endog.shape[1])

    @property
    def nreplicates(self) -> int:
        return max(len(self.endog), len(self.weights))

    @cached_property
    def nobs(self) -> Array:
        """The sum of the weights of each replicate."""
        return np.broadcast_to(self.weights.sum(axis=1), self.nreplicates)

    @property
    def is_limited(self) -> bool:
        """Whether any row is censored or truncated."""
        return self.censoring is not None or self.truncation is not None

    @property
    def exact_weights(self) -> Array:
        """The weights of the exact rows; zero for the others."""
        if self.censoring is None:
            return self.weights
        return self.weights * (self.censoring[0] == self.censoring[1])

    def part(
        self, replicates: RowSelection, rows: RowSelection = slice(None)
    ) -> Sample:
        """Return some rows of some replicates."""

        def columns(values: Array) -> Array:
            # Indexing by positions would store each row's values together.
            if isinstance(rows, np.ndarray) and rows.dtype.kind == "i":
                return values.take(rows, axis=-1)
            return values[..., rows]

        def take(values: Array) -> Array:
            values = columns(values)
            return values if values.shape[-2] == 1 else values[..., replicates, :]

        return Sample(
            take(self.endog),
            columns(self.exog),
            columns(self.exog_scale),
            take(self.weights),
            self.constant,
            False,
            self.rescaled,
            None if self.censoring is None else take(self.censoring),
            None if self.truncation is None else take(self.truncation),
            self.exog_shapes[:, rows] if self.exog_shapes.size else self.exog_shapes,
        )

    @property
    def by_kind(self) -> list[tuple[Array | None, Sample]]:
        """The exact rows, those with one end and those with two, after their positions.

        A row whose kind differs between replicates is in several, and has its weight
        only where it belongs.
        """
        return [(None, self)] if self.censoring is None else self._kinds

    @cached_property
    def _kinds(self) -> list[tuple[Array | None, Sample]]:
        assert self.censoring is not None
        low, high = self.censoring
        is_exact, is_open = low == high, np.isinf(low) != np.isinf(high)
        is_bounded = ~is_exact & np.isfinite(low) & np.isfinite(high)
        found: list[tuple[Array | None, Sample]] = []
        for mask, end in [(is_exact, 0.0), (is_open, np.inf), (is_bounded, 1.0)]:
            if not len(rows := np.flatnonzero(mask.any(axis=0))):
                continue
            part = (self if end else replace(self, censoring=None)).part(
                slice(None), rows
            )
            if len(mask) > 1 and not (own := mask[:, rows]).all():
                ends = None
                if part.censoring is not None:
                    ends = np.where(own, part.censoring, [[[0.0]], [[end]]])
                part = replace(part, weights=part.weights * own, censoring=ends)
            found.append((rows, part))
        return found

    def as_replicates(self, batch: int) -> Sample:
        """Return each row of each member of a batch as a replicate of one row."""

        def column(values: Array) -> Array:
            shape = values.shape[:-2]
            return np.broadcast_to(values, (*shape, batch, self.nrows)).reshape(
                *shape, -1, 1
            )

        one = np.ones((1, 1))
        return Sample(
            column(self.endog),
            one,
            one[: len(self.exog_scale)],
            one,
            censoring=None if self.censoring is None else column(self.censoring),
            truncation=None if self.truncation is None else column(self.truncation),
        )

    @classmethod
    def joined(cls, parts: Sequence[Sample], batch: int) -> Sample:
        """Join exact rows, of which each part has `batch` replicates or one."""

        def join(name: str) -> Array:
            return np.hstack(
                [np.broadcast_to(getattr(p, name), (batch, p.nrows)) for p in parts]
            )

        exog, scale = (
            np.hstack(a)
            for a in zip(*((p.exog, p.exog_scale) for p in parts), strict=True)
        )
        first = parts[0]
        return cls(
            join("endog"),
            exog,
            scale,
            join("weights"),
            first.constant,
            False,
            first.rescaled,
        )

    def mirrored(self) -> Sample:
        """Return the sample of minus the response."""
        censoring, truncation = (
            None if ends is None else -ends[::-1]
            for ends in (self.censoring, self.truncation)
        )
        return replace(
            self, endog=-self.endog, censoring=censoring, truncation=truncation
        )

    def imputed(self, linear: Array, scale: Array) -> Sample:
        """Return exact rows: three for each censored one, as normal errors suggest.

        `scale`, (replicate, 1), is their standard deviation about the line `linear`.
        """
        if self.censoring is None:
            return self
        parts = []
        for _, group in self.by_kind:
            if group.censoring is None:
                parts.append(group)
                continue
            errors, log_scale = group.errors(linear)
            z = errors[:, 0] / scale
            unit = scale if log_scale is None else scale * np.exp(log_scale)
            points = normal_points(z + group.censoring / unit, THIRDS)[0]
            weights = group.weights / len(points)
            parts += [
                replace(group, endog=group.endog + unit * (each - z), weights=weights)
                for each in points
            ]
        return Sample.joined(parts, len(linear))

    def thinned(self, size: int) -> Sample:
        """Return about `size` weighted rows that stand for one replicate.

        They are evenly spaced in the response, so the order of the rows is of no
        account. Rows of high leverage, as in a rare category, are kept more often.
        """
        weights = self.weights[0]
        distances = np.einsum("jr,jr->r", self.exog, self.exog) / max(len(self.exog), 1)
        rarity = np.maximum(distances / 3, 1.0)
        keys = self.endog[0]
        if self.censoring is not None:
            keys = keys + 1e3 * (
                np.isinf(self.censoring[1, 0]) * 1.0 - np.isinf(self.censoring[0, 0])
            )
        rows = systematic_sample(keys, size, weights * rarity)
        rows, counts = np.unique(rows, return_counts=True)
        return replace(self.part(slice(1), rows), weights=(counts / rarity[rows])[None])

    def errors(
        self, linear: Array, n_lines: int = 1, snap: bool = False
    ) -> tuple[Array, Array | None]:
        """Return errors, (batch, line, row), and log scales, (batch, row).

        `linear` holds each line's coefficients, then the scale slopes. `snap` makes
        rounding error exactly zero; its root would not be small.
        """
        split, shape = n_lines * len(self.exog), (len(linear), n_lines, self.nrows)
        coef = linear[:, :split].reshape(len(linear) * n_lines, len(self.exog))
        endog = self.endog[:, None]
        resid = endog - (coef @ self.exog).reshape(shape)
        if snap:
            size = np.abs(resid)
            noise = np.abs(endog) + (np.abs(coef) @ np.abs(self.exog)).reshape(shape)
            resid *= size > 4e-15 * noise + 1e-11 * size.mean(axis=2, keepdims=True)
        if not len(self.exog_scale):
            return resid, None
        log_scale = linear[:, split:] @ self.exog_scale
        return resid * np.exp(-log_scale)[:, None], log_scale
