"""A design as plain data, under the keys that saved files have."""

import numpy as np

from ..data._design import Design
from ..data._inputs import INPUTS, Block
from ..data._plain import Plain, decode_index, encode_index
from ..data._rows import Rows
from ..data.formulas._formula import Formula

_FACTS = ("formula", "hasconst", "k_constant")
_INDICES = {name: each.index for name, each in INPUTS.items() if each.index}
_NAMES = {name: f"{to}_names" for name, to in _INDICES.items()} | {"exog": "coef_names"}


def design_state(design: Design) -> Plain:
    """Write a design as plain data, which shares its large arrays."""
    blocks, rows = design.blocks, design.rows
    state: Plain = {"nobs": design.nobs, "endog_name": design.endog_name}
    state |= {key: design.names(name) for name, key in _NAMES.items()}
    state["named"] = [k for k in _INDICES if k in blocks and blocks[k].is_named]
    state["labelled"] = design.labelled
    for name, kind in INPUTS.items():
        if kind.predicts and not kind.index:
            state[f"has_{name}"] = name in blocks
            state[f"{name}_column"] = blocks[name].column if name in blocks else None
    state["intercept_only"] = blocks["exog"].is_default
    state |= {key: getattr(design, key) for key in (*_FACTS, *INPUTS)}
    state["rows"] = rows and {
        "n_given": rows.n_given,
        "index": None if rows.index is None else encode_index(rows.index),
        "kept": rows.kept,
    }
    for name, index in _INDICES.items():
        formula = blocks[name].formula if name in blocks else None
        state[f"{index}_formula"] = formula and {
            "formula": formula.state(),
            "matrix": formula.matrix if rows is None else None,
        }
    return state


def design_from_state(state: Plain) -> Design:
    """Undo `design_state`. An input that the state does not know was not given."""
    blocks = {}
    for name, kind in INPUTS.items():
        values, formula = state.get(name), None
        names = state.get(_NAMES[name], []) if kind.index else []
        names = [state["endog_name"]] if name == "endog" else names
        if saved := state.get(f"{kind.index}_formula"):
            matrix = saved["matrix"] if values is None else values
            formula = Formula.from_state(saved["formula"], matrix)
        if values is not None or names or state.get(f"has_{name}"):
            blocks[name] = Block(
                np.empty(0) if values is None else values,
                names,
                name in state["named"],
                name == "exog" and state["intercept_only"],
                formula,
                state.get(f"{name}_column"),
            )
    if rows := state["rows"]:
        index = rows["index"] and decode_index(rows["index"])
        rows = Rows(rows["n_given"], index, rows["kept"])
    facts = {key: state[key] for key in ("nobs", "labelled", *_FACTS)}
    return Design(blocks=blocks, rows=rows, **facts)
