"""Between raw vectors in standard units and the parameters that users see."""

import numpy as np

from .._typing import Array
from ..families._mixture import LOC, LOG_SIGMA, WEIGHT, mean_shifts
from ._chart import Chart
from ._regression import Regression


def to_public(chart: Chart, data: Regression, raw: Array) -> Array:
    """Return the public parameters of a batch of raw vectors."""
    raw = raw.copy()
    laws, units = chart.laws(raw), data.units
    laws[..., LOC] = chart.centres(raw)
    shift = (laws[..., WEIGHT] * laws[..., LOC]).sum(axis=1, keepdims=True)
    laws[..., LOC] -= shift
    coef = raw[:, : chart.n_coef] + (0.0 if chart.centred else shift * data.constant)
    slopes = raw[:, chart.n_coef : chart.n_linear] @ units.scale_map.T
    unit = units.spread * np.exp(-slopes @ units.scale_origin)[:, None]
    laws[..., LOC] *= unit
    laws[..., LOG_SIGMA] = unit * np.exp(laws[..., LOG_SIGMA])
    errors = raw[:, [chart.slots(each)[0] for each in chart.spec.free]]
    # Rounding must not carry a parameter past a bound that it sits on.
    bounds = np.array([each.bounds for each in chart.spec.free]).reshape(-1, 2)
    for end in bounds.T:
        errors = np.where(np.abs(errors - end) < 1e-12 * np.abs(errors), end, errors)
    return np.hstack([data.coefficients(coef), errors, slopes])


def public_jacobian(chart: Chart, data: Regression, raw: Array) -> Array:
    """Return the derivative of `to_public` at one raw vector, (public, raw)."""
    units, spec = data.units, chart.spec
    laws, eye = chart.laws(raw), np.eye(len(raw))
    of_laws = chart.laws(eye).transpose(1, 2, 0)  # (component, parameter, raw)
    centres, of_centres = chart.centres(raw[None])[0], of_laws[:, LOC]
    if spec.center == "mean":
        gradient = mean_shifts(spec.family, laws[None])[1][0]
        of_centres = of_centres + (gradient[..., None] * of_laws).sum(axis=1)
    of_shift = laws[:, WEIGHT] @ of_centres + centres @ of_laws[:, WEIGHT]
    of_coef = eye[: chart.n_coef]
    if not chart.centred and data.constant is not None:
        of_coef = of_coef + np.outer(data.constant, of_shift)
    of_slopes = units.scale_map @ eye[chart.n_coef : chart.n_linear]
    unit = units.spread * np.exp(-units.scale_origin @ of_slopes @ raw)
    of_log_unit = -units.scale_origin @ of_slopes
    rows = []
    for each in spec.free:
        j = each.component or 0
        row = of_laws[j, each.column]
        if each.kind == "sigma":
            row = unit * np.exp(laws[j, LOG_SIGMA]) * (row + of_log_unit)
        elif each.kind == "mu":
            mu = centres[j] - laws[:, WEIGHT] @ centres
            row = unit * (of_centres[j] - of_shift + mu * of_log_unit)
        rows.append(row)
    return np.vstack([units.coef_map @ of_coef, *rows, of_slopes])


def from_public(chart: Chart, data: Regression, params: Array) -> Array:
    """Return the raw vector, in standard units, of one public parameter vector."""
    units = data.units
    raw = Chart(chart.spec, chart.n_coef, chart.n_scale, True).to_raw(params[None])[0]
    slopes = raw[chart.n_coef : chart.n_linear]
    log_unit = np.log(units.spread) - slopes @ units.scale_origin
    chart.laws(raw)[:, LOC] /= np.exp(log_unit)
    chart.laws(raw)[:, LOG_SIGMA] -= log_unit
    raw[: chart.n_coef] = data.standard_coefficients(raw[: chart.n_coef])
    slopes[...] = np.linalg.solve(units.scale_map, slopes)
    return raw
