"""A design as plain data, under the keys that saved files have."""

import numpy as np

from ..data._design import Design
from ..data._factors import Factor
from ..data._inputs import INPUTS, Block, Derived
from ..data._omitted import Omitted
from ..data._plain import Plain, decode_index, decode_value, encode_index, encode_value
from ..data._rows import Rows
from ..data.formulas._formula import Formula
from ._archive import needs_upgrade

_FACTS = ("formula", "hasconst", "k_constant")
# The inputs of format 1 have keys of their own. Later ones go under "inputs".
_FIRST_INPUTS = ("endog", "exog", "exog_scale", "freq_weights", "offset")
_MATRIX_KEYS = {
    "exog": ("coef_names", "mean_formula"),
    "exog_scale": ("scale_names", "scale_formula"),
}


def design_state(design: Design) -> Plain:
    """Write a design as plain data, which shares its large arrays."""
    rows, response = design.rows, design.response and design.response.thinned()
    inputs = {k: _block_state(b, rows is not None) for k, b in design.blocks.items()}
    first = {name: inputs.pop(name, {}) for name in _FIRST_INPUTS}
    if first["exog_scale"].get("derived"):
        inputs["exog_scale"] = first["exog_scale"]
    state = {
        "nobs": design.nobs,
        "endog_name": design.endog_name,
        **{key: design.names(name) for name, (key, _) in _MATRIX_KEYS.items()},
        "named": [name for name in _MATRIX_KEYS if first[name].get("is_named")],
        "labelled": design.labelled,
        "has_offset": bool(first["offset"]),
        "offset_column": first["offset"].get("column"),
        "intercept_only": design.blocks["exog"].is_default,
        **{key: getattr(design, key) for key in (*_FACTS, *_FIRST_INPUTS)},
        "rows": rows
        and {
            "n_given": rows.n_given,
            "index": None if rows.index is None else encode_index(rows.index),
            "kept": rows.kept,
        },
        **{key: first[name].get("formula") for name, (_, key) in _MATRIX_KEYS.items()},
    }
    return state | {
        "inputs": inputs,
        "n_singletons": design.n_singletons,
        "kinds": design.kinds,
        "origins": design.origins,
        "arguments": design.arguments,
        "response": response and [response.state(), response.matrix],
        "omitted": design.omitted and vars(design.omitted),
    }


def design_from_state(state: Plain) -> Design:
    """Undo `design_state`."""
    inputs = {name: {"values": state[name], "names": []} for name in _FIRST_INPUTS}
    inputs["endog"]["names"] = [state["endog_name"]]
    inputs["offset"]["column"] = state["offset_column"]
    for name, (names, formula) in _MATRIX_KEYS.items():
        inputs[name] |= {"names": state[names], "formula": state[formula]}
        inputs[name]["is_named"] = name in state["named"]
    inputs["exog"]["is_default"] = state["intercept_only"]
    given = {k: v for k, v in inputs.items() if v["names"] or v["values"] is not None}
    if state["has_offset"]:
        given["offset"] = inputs["offset"]
    given |= state.get("inputs", {})
    for name in {key.partition(".")[0] for key in given} - INPUTS.keys():
        raise needs_upgrade(name)
    if rows := state["rows"]:
        index = rows["index"] and decode_index(rows["index"])
        rows = Rows(rows["n_given"], index, rows["kept"])
    omitted = state.get("omitted")
    return Design(
        blocks={name: _block_from_state(each) for name, each in given.items()},
        rows=rows,
        n_singletons=state.get("n_singletons", 0),
        response=state.get("response") and Formula.from_state(*state["response"]),
        kinds=state.get("kinds", {}),
        arguments=state.get("arguments", {}),
        origins=state.get("origins", {}),
        omitted=omitted and Omitted(**omitted),
        **{key: state[key] for key in ("nobs", "labelled", *_FACTS)},
    )


def _block_state(block: Block, has_rows: bool) -> Plain:
    formula = block.formula and {
        "formula": block.formula.state(),
        "matrix": None if has_rows else block.formula.matrix,
    }
    factors = [
        {"levels": encode_index(each.levels), "columns": encode_value(each.columns)}
        for each in block.factors
    ]
    values = block.values if has_rows else None
    return vars(block) | {"values": values, "formula": formula, "factors": factors}


def _block_from_state(state: Plain) -> Block:
    values, formula = state["values"], state.get("formula")
    if formula:
        matrix = formula["matrix"] if values is None else values
        formula = Formula.from_state(formula["formula"], matrix)
    factors = [
        Factor(decode_index(each["levels"]), decode_value(each["columns"]))
        for each in state.get("factors", [])
    ]
    values = np.empty(0) if values is None else values
    fields: Plain = {**state, "values": values, "formula": formula, "factors": factors}
    fields["derived"] = state.get("derived") and Derived(*state["derived"])
    return Block(**fields)
