"""The parameters of a mixture of normal regressions.

A raw vector holds the regimes' coefficients one after another, the scale slopes,
then a row of (weight, 0, log sigma) per regime.
"""

import numpy as np

from ..._typing import Array
from ..likelihood._parametrization import Parametrization
from ..likelihood._spec import ErrorParameter, ErrorSpec
from ..regression._sample import Sample


class SwitchingSpec(ErrorSpec):
    """The sigmas and weights of the regimes; their lines do the work of mu."""

    @property
    def n_lines(self) -> int:
        return self.n_components

    def _list_parameters(self) -> list[ErrorParameter]:
        every = super()._list_parameters()
        return [p for kind in ("sigma", "weight") for p in every if p.kind == kind]


class SwitchingParametrization(Parametrization):
    """A parametrization whose components are told apart by their lines."""

    def __init__(
        self, spec: ErrorSpec, sample: Sample, unit: float, min_sigma: float
    ) -> None:
        sizes = spec.n_lines * len(sample.exog), len(sample.exog_scale)
        super().__init__(spec, *sizes, False, unit, min_sigma)
        weights = sample.weights.mean(axis=0)
        self._mean_row = sample.exog @ weights / weights.sum()

    def centres(self, raw: Array) -> Array:
        return self.lines(raw) @ self._mean_row

    def reordered(self, raw: Array, order: Array) -> Array:
        raw = super().reordered(raw, order)
        self.lines(raw)[...] = np.take_along_axis(self.lines(raw), order[..., None], 1)
        return raw

    def _features(self, raw: Array, unit: float) -> Array:
        own = super()._features(raw, unit)[..., 1:]
        return np.concatenate([self.lines(raw) / unit, own], axis=-1)
