"""Look a density over before it is fitted: check it, and find its starts and bounds."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from math import prod
from typing import Any

import numpy as np

from ..._limits import MAX_SHAPES
from ..._typing import Array
from .._base import ShapeParameter
from .._links import IDENTITY, Curve, Link, link_for
from .._tails import TailTable
from . import _custom
from ._numerical import GRID, NumericalFamily, rough_masses, rough_quartiles

_MOST_STARTS = 60
_MOST_STRETCH = 60.0  # of the density's width, up to which a shape is followed
_MASS_TOLERANCE = 1e-4


def inspect_density(
    source: _custom.Family, key: object, is_scipy: bool
) -> NumericalFamily:
    """Return a family with starts and bounds, or raise ValueError if it is unfit.

    SciPy's ranges do not tell of limits that join two shapes, so there a start at which
    the density fails is dropped.
    """
    label = source.name or getattr(
        vars(source).get("logpdf"), "__name__", type(source).__name__
    )
    given = list(source.shapes)
    if not all(isinstance(each, _custom.Shape) for each in given):
        raise TypeError(f"The shapes of {label} must be a sequence of snn.Shape.")
    if len({each.name for each in given}) < len(given):
        raise ValueError(f"Two shapes of {label} have the same name.")
    if len(given) > MAX_SHAPES:
        raise ValueError(
            f"{label} has {len(given):,} shapes, above the limit of {MAX_SHAPES}."
        )
    shapes = tuple(_shape(each, _trial_values(each), None) for each in given)
    family = NumericalFamily(
        source=source, key=key, label=label.strip("<>"), shapes=shapes
    )
    starts = _combinations([*map(_trial_values, given)])
    log = _on_grid(family, starts)
    if is_scipy:
        valid = ~np.isnan(log).all(axis=1)
        starts, log = starts[valid], log[valid]
    _refuse_bounded(family, starts, log)
    family = replace(family, has_cusp=_has_cusp(family, starts))
    family = replace(
        family,
        is_symmetric=bool(
            np.allclose(log.clip(-300), log[:, ::-1].clip(-300), 1e-9, 1e-9, True)
        ),
    )
    starts = starts[_sound(family, starts, log, is_scipy)]
    _check_extras(family, starts[0])
    values = [[*dict.fromkeys(column.tolist())] for column in starts.T]
    bounds = [_bounds(family, starts[0], j) for j in range(len(given))]
    return replace(
        family, shapes=tuple(map(_shape, given, values, bounds)), starts=starts
    )


def _trial_values(shape: _custom.Shape) -> list[float]:
    """List starts, with the most typical first."""
    if shape.start is not None:
        link = link_for((shape.low, shape.high))
        around = link.to_coordinate(np.array(shape.start)) + np.array([-1.0, 1.0])
        return [shape.start, *link.to_parameter(around)[0].tolist()]
    places = ([0.0, -1, 1, -3, 3], [0.7, 0, 1.6, -0.7, 3], [0.0, -1, 1])
    coordinates = np.array(places[np.isfinite([shape.low, shape.high]).sum()])
    return link_for((shape.low, shape.high)).to_parameter(coordinates)[0].tolist()


def _combinations(values: list[list[float]]) -> Array:
    """Return evenly spaced members of the product of some lists, (start, shape)."""
    count = prod(map(len, values))
    strides = [prod(map(len, values[j + 1 :])) for j in range(len(values))]
    return np.array(
        [
            [
                own[i // stride % len(own)]
                for own, stride in zip(values, strides, strict=True)
            ]
            for i in range(0, count, -(-count // _MOST_STARTS))
        ]
    )


def _shape(
    given: _custom.Shape, starts: list[float], bounds: tuple[float, float] | None
) -> ShapeParameter:
    domain = float(given.low), float(given.high)
    link = link_for(domain)
    penalty = partial(_squared_distance, link=link, centre=starts[0])
    ends = starts[0], min(starts), max(starts)
    return ShapeParameter(
        given.name,
        domain,
        bounds or domain,
        link,
        np.nan,
        ends,
        penalty,
        10.0 if link is IDENTITY else 1.5,
    )


def _squared_distance(value: Array, link: Link, centre: float) -> Curve:
    at = link.to_coordinate(value)
    _, slope, curvature = link.to_parameter(at)
    gap = at - link.to_coordinate(np.array(centre))
    return gap**2 / 4, gap / (2 * slope), (1 - gap * curvature / slope) / (2 * slope**2)


def _on_grid(family: NumericalFamily, shapes: Array) -> Array:
    try:
        return family.log_density(
            GRID[None], list(shapes.T[..., None]), 0
        ).value + np.zeros((len(shapes), 1))
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"The logpdf of {family.label} must take z and {shapes.shape[1]} shapes, "
            f"as arrays that broadcast, and return an array. It failed: {error}"
        ) from error


def _at(family: NumericalFamily, shapes: Array) -> str:
    values = ", ".join(
        f"{s.name}={v:.4g}" for s, v in zip(family.shapes, shapes, strict=True)
    )
    return f" at {values}" * bool(values)


def _refuse_bounded(family: NumericalFamily, starts: Array, log: Array) -> None:
    support = getattr(family.source, "support", None)
    for shapes, own in zip(starts, log, strict=True):
        low, high = support(*shapes) if support else (-np.inf, np.inf)
        # Where a density only underflows, it has become tiny before.
        ends = (
            np.flatnonzero(own > -np.inf)[[0, -1]] if (own > -np.inf).any() else (0, -1)
        )
        for side, end in enumerate(ends):
            is_cut = 0 < end < len(own) - 1 and own[end + 2 * side - 1] == -np.inf
            is_cut = is_cut and not np.isnan(own[end:] if side else own[:end]).any()
            if is_cut and own[end] > -40 and np.isinf([low, high]).all():
                low, high = (low, GRID[end]) if side else (GRID[end], high)
        if np.isfinite([low, high]).any():
            raise ValueError(
                f"{family.label} is bounded{_at(family, shapes)}: its support is "
                f"({low:.3g}, {high:.3g}), and errors need one on the whole line. At a "
                "bound the likelihood rests on single rows, and has no valid standard "
                "errors. Use a skewed family, or the log of a positive response."
            )


def _sound(family: NumericalFamily, starts: Array, log: Array, is_scipy: bool) -> Array:
    """Mark the starts at which the density is one."""
    # Far out a formula may overflow, after the density has vanished.
    seen = np.nan_to_num(log, nan=-np.inf) > -100
    near = (
        seen
        | np.roll(seen, 1, 1)
        | np.roll(seen, -1, 1)
        | ~seen.any(axis=1, keepdims=True)
        | (np.abs(GRID) < 5)
    )
    broken = np.isnan(log) & near & ((GRID != 0) | (not is_scipy))
    mass = np.exp(TailTable(family, list(starts.T)).log_mass) + np.zeros(len(starts))
    sound = (np.abs(mass - 1) < _MASS_TOLERANCE) & (is_scipy | ~broken.any(axis=1))
    if sound.all() or (is_scipy and sound.any()):
        return sound
    j = int((~sound).argmax())
    if broken[j].any():
        z = GRID[broken[j]][np.abs(GRID[broken[j]]).argmin()]
        raise ValueError(
            f"The log density of {family.label} returns NaN for z={z:.3g}"
            f"{_at(family, starts[j])}. It must be a number on the whole line, for all "
            "shapes within their ranges."
        )
    raise ValueError(
        f"The density of {family.label} does not integrate to "
        f"one{_at(family, starts[j])}, but to {mass[j]:.5g}. Does logpdf lack its "
        "normalizing constant?"
    )


def _has_cusp(family: NumericalFamily, starts: Array) -> bool:
    """Tell whether the curvature at zero keeps growing as it is looked at closer."""
    z = np.array([0.0, 1e-3, -1e-3, 1e-5, -1e-5])
    log = np.atleast_2d(family.log_density(z, list(starts.T[..., None]), 0).value)
    with np.errstate(invalid="ignore"):
        wide, narrow = (
            np.abs(log[:, i : i + 2].sum(1) - 2 * log[:, 0]) / z[i] ** 2 for i in (1, 3)
        )
        return bool((~(narrow < 2 * wide + 1)).any())


def _bounds(family: NumericalFamily, start: Array, j: int) -> tuple[float, float]:
    """Follow a shape each way for as long as the density stays easy to integrate."""
    domain = family.shapes[j].domain
    if np.isinf(domain).all():
        return start[j] - 200.0, start[j] + 200.0
    link, found = link_for(domain), []
    reach = 4.0 if np.isfinite(domain).all() else 13.5
    for sign in (-1, 1):
        at = link.to_coordinate(start[j]) + sign * np.linspace(0, reach, 46)
        shapes = np.tile(start, (len(at), 1))
        shapes[:, j] = link.to_parameter(at)[0]
        log = _on_grid(family, shapes)
        low, _, high = rough_quartiles(log)
        stretch = np.abs(np.log((high - low) / (high - low)[0]))
        easy = (stretch < np.log(_MOST_STRETCH)) & (
            np.abs(rough_masses(log).sum(axis=1) - 1) < 0.01
        )
        easy |= np.isnan(log).all(axis=1) & (np.arange(len(at)) < 10)  # a joint limit
        last = shapes[max(np.r_[easy, False].argmin() - 1, 2), j]
        # A short number reads better, but rounding must not reach the end of the range.
        short, room = float(f"{last:.6g}"), np.abs(np.subtract(domain, last)).min()
        found.append(short if abs(short - last) < 0.01 * room else float(last))
    return min(found), max(found)


def _check_extras(family: NumericalFamily, shapes: Array) -> None:
    """Compare the optional functions with what the log density implies."""
    source, own = family.source, list(shapes[:, None])
    plain = replace(family, source=_custom.Family(source.logpdf))
    z = rough_quartiles(_on_grid(family, shapes[None]))[:, 0] + 0.01
    checks: dict[str, tuple[Any, Any]] = {}
    if source.gradient is not None:
        checks["gradient"] = (
            family.log_density(z, own, 1).first,
            plain.log_density(z, own, 1).first,
        )
    if source.cdf is not None:
        checks["cdf"] = (
            source.cdf(z, *own),
            np.exp(plain.bind_tail(own, 0, 3)(z, -np.ones(1)).value),
        )
    for name, (given, implied) in checks.items():
        if np.shape(given) != np.shape(implied) or not np.allclose(
            given, implied, 1e-4, 1e-5
        ):
            raise ValueError(
                f"The {name} of {family.label} does not agree with its "
                f"logpdf{_at(family, shapes)}."
            )
