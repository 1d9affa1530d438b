"""Between raw vectors in standard units and the parameters that users see."""

import numpy as np

from ..._typing import Array
from ...families._mixture import LOC, LOG_SIGMA, WEIGHT, mean_shifts
from ..regression._units import Units
from ._parametrization import Parametrization


def to_public(coords: Parametrization, units: Units, raw: Array) -> Array:
    """Return the public parameters of a batch of raw vectors."""
    raw = raw.copy()
    comps = coords.components(raw)
    comps[..., LOC] = coords.centres(raw)
    shift = (comps[..., WEIGHT] * comps[..., LOC]).sum(axis=1, keepdims=True)
    comps[..., LOC] -= shift
    coef = raw[:, : coords.n_coef]
    if not coords.centred and units.constant is not None:
        coef += shift * units.constant
    slopes = raw[:, coords.n_coef : coords.n_linear] @ units.scale_map.T
    unit = units.spread * np.exp(-slopes @ units.scale_origin)[:, None]
    comps[..., LOC] *= unit
    comps[..., LOG_SIGMA] = unit * np.exp(comps[..., LOG_SIGMA])
    errors = raw[:, [coords.slots(each)[0] for each in coords.spec.free]]
    # Rounding must not carry a parameter past a bound that it sits on.
    bounds = np.array([each.bounds for each in coords.spec.free]).reshape(-1, 2)
    for end in bounds.T:
        errors = np.where(np.abs(errors - end) < 1e-12 * np.abs(errors), end, errors)
    return np.hstack([units.coefficients(coef), errors, slopes])


def public_jacobian(coords: Parametrization, units: Units, raw: Array) -> Array:
    """Return the derivative of `to_public` at one raw vector, (public, raw)."""
    spec = coords.spec
    comps, eye = coords.components(raw), np.eye(len(raw))
    of_comps = coords.components(eye).transpose(1, 2, 0)  # (component, parameter, raw)
    centres, of_centres = coords.centres(raw[None])[0], of_comps[:, LOC]
    if spec.center == "mean":
        gradient = mean_shifts(spec.family, comps[None])[1][0]
        of_centres = of_centres + (gradient[..., None] * of_comps).sum(axis=1)
    of_shift = comps[:, WEIGHT] @ of_centres + centres @ of_comps[:, WEIGHT]
    of_coef = eye[: coords.n_coef]
    if not coords.centred and units.constant is not None:
        of_coef = of_coef + np.outer(units.constant, of_shift)
    of_slopes = units.scale_map @ eye[coords.n_coef : coords.n_linear]
    unit = units.spread * np.exp(-units.scale_origin @ of_slopes @ raw)
    of_log_unit = -units.scale_origin @ of_slopes
    rows = []
    for each in spec.free:
        j = each.component or 0
        row = of_comps[j, each.column]
        if each.kind == "sigma":
            row = unit * np.exp(comps[j, LOG_SIGMA]) * (row + of_log_unit)
        elif each.kind == "mu":
            mu = centres[j] - comps[:, WEIGHT] @ centres
            row = unit * (of_centres[j] - of_shift + mu * of_log_unit)
        rows.append(row)
    return np.vstack([units.coef_map @ of_coef, *rows, of_slopes])


def from_public(coords: Parametrization, units: Units, params: Array) -> Array:
    """Return the raw vector, in standard units, of one public parameter vector."""
    raw = Parametrization(coords.spec, coords.n_coef, coords.n_scale, True).to_raw(
        params[None]
    )[0]
    slopes = raw[coords.n_coef : coords.n_linear]
    log_unit = np.log(units.spread) - slopes @ units.scale_origin
    coords.components(raw)[:, LOC] /= np.exp(log_unit)
    coords.components(raw)[:, LOG_SIGMA] -= log_unit
    raw[: coords.n_coef] = units.standard_coefficients(raw[: coords.n_coef])
    slopes[...] = np.linalg.solve(units.scale_map, slopes)
    return raw
