"""From a design to the arrays that estimators read, less what identifies nothing."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data._censoring import is_current_status, limits_of, response_ends, sampled_range
from ..data._design import Design
from ..data._inputs import parts_of
from ..estimation.absorbed._factors import Factors, singletons
from ..estimation.absorbed._regression import AbsorbedRegression, WithinRegression
from ..estimation.absorbed._within import Within
from ..estimation.regression._censoring import Censoring
from ..estimation.regression._regression import Regression
from ..estimation.regression._units import DegenerateData, Units
from ._separation import refuse_censored_group, refuse_unmeasured_scale


def build_regression(
    design: Design,
    centre_scale: bool,
    within: bool,
    whole: tuple[Units, float] | None = None,
) -> Regression:
    design.kept_rows()
    exog = (
        design.exog if design.omitted is None else design.exog[:, ~design.omitted.mask]
    )
    further = {k: design.from_origin(k, each) for k, each in design.arrays.items()}
    scale = further.get("exog_scale")
    arrays = design.endog, exog, scale, design.freq_weights, design.offset
    shapes = tuple(parts_of("exog_shapes", further).values())
    others = design.weights, design.survey_weights, _censoring(design), shapes
    if design.absorb is None:
        return Regression(*arrays, centre_scale, *others, whole)
    cls = WithinRegression if within else AbsorbedRegression
    return cls(*arrays, centre_scale, *others, factors=Factors([*design.absorb.T]))


def _censoring(design: Design) -> Censoring | None:
    if not design.is_limited:
        return None
    arrays = design.arrays
    limits, sampled = (
        np.array(np.broadcast_arrays(*pair, design.endog)[:2])
        for pair in (limits_of(arrays), sampled_range(arrays))
    )
    return Censoring(
        response_ends(arrays), limits, sampled if design.kinds["truncated"] else None
    )


def accept(
    design: Design, centre_scale: bool, within: bool
) -> tuple[Design, Regression]:
    """Drop singletons and omit collinear columns; refuse what then cannot be fitted."""
    design = _without_singletons(design)
    columns, omitted = np.arange(len(design.coef_names)), []
    while True:
        try:
            regression = build_regression(design, centre_scale, within)
        except DegenerateData as fault:
            is_column = fault.kind in ("collinear", "absorbed")
            if not is_column or len(fault.columns) == len(columns):
                raise ValueError(_explain(fault, design, columns.tolist())) from None
            omitted += columns[[*fault.columns]].tolist()
            columns = np.delete(columns, fault.columns)
            design = _omit(design, omitted)
        else:
            refuse_censored_group(design, regression)
            refuse_unmeasured_scale(design, regression)
            found = regression.constant is not None
            constant = found if design.hasconst is None else design.hasconst
            return replace(design, k_constant=int(constant)), regression


def _without_singletons(design: Design) -> Design:
    if design.absorb is None:
        return design
    counts = design.freq_weights
    dropped = singletons([*design.absorb.T], counts)
    count = int(dropped.sum())
    dropped = dropped if counts is None else dropped | (counts == 0)
    if dropped.all():
        raise ValueError(
            f"Every row is alone in a level of {' or '.join(design.names('absorb'))}, "
            "or becomes so, and its absorbed effect fits it exactly."
        )
    if not dropped.any():
        return design
    return replace(design.take(np.flatnonzero(~dropped)), n_singletons=count)


def _omit(design: Design, columns: list[int]) -> Design:
    if design.absorb is None:
        return design.omit(columns)
    within = Within(Factors([*design.absorb.T]), np.ones(len(design.endog)))
    exog = within.demean(design.exog.T).T
    # Of a column that the effects explain, only rounding error is left.
    noise = 1e-8 * design.exog.std(axis=0) + 1e-13 * np.abs(design.exog).max(axis=0)
    exog[:, exog.std(axis=0) <= noise] = 0.0
    return design.omit(columns, exog)


def _explain(fault: DegenerateData, design: Design, columns: list[int]) -> str:
    if fault.kind == "exact fit" and is_current_status(design.kinds):
        return (
            f"{design.endog_name!r} is censored in every row, at thresholds that the "
            "regressors determine, so its scale is not identified. Is the threshold "
            "among the regressors? Leave it out, or use a probit model."
        )
    if fault.kind == "exact fit":
        return (
            f"The regressors fit {design.endog_name!r} exactly, so there are no "
            "errors to model. Is the response among them?"
        )
    if fault.kind == "scale collinear":
        return (
            f"Scale column {design.scale_names[fault.columns[0] - 1]!r} is collinear "
            "with a constant and the scale columns before it. Drop it: sigma is the "
            "constant of the scale."
        )
    if fault.kind == "shape collinear":
        every = [(k, name) for k, own in design.shape_names.items() for name in own]
        shape, name = every[fault.columns[0]]
        return (
            f"Column {name!r} of the formula for {shape} is collinear with a constant "
            f"and the columns before it. Drop it: {shape} itself is the constant."
        )
    cause = (
        "is zero" if design.absorb is None else "is collinear with the absorbed effects"
    )
    return (
        f"Column {design.coef_names[columns[fault.columns[-1]]]!r} {cause}, and no "
        "other regressor is left."
    )


def omission_note(design: Design) -> list[str]:
    """Name the omitted columns, if there are any."""
    names = design.omitted_names
    shown = ", ".join(names[:8]) + f" and {len(names) - 8} more" * (len(names) > 8)
    effects = " or with the absorbed effects" * ("absorb" in design.blocks)
    note = (
        f"Columns that are collinear with those before them{effects} are omitted: "
        f"{shown}. Such a column has the coefficient 0, and its effect is included in "
        "the other coefficients."
    )
    return [note] * bool(names)


def origin_notes(design: Design) -> list[str]:
    """Say where sigma and the shapes are reported, if not at regressors of zero."""
    notes = []
    for name, origin in (design.origins or {}).items():
        pairs = zip(design.names(name), origin, strict=True)
        point = ", ".join(f"{column} = {value:.12g}" for column, value in pairs)
        notes.append(
            f"{name.partition('.')[2] or 'sigma'} is reported at {point}, because zero "
            "is far outside the range of its regressors."
        )
    return notes
