import numpy as np
import pytest
from numpy.testing import assert_array_equal

from statsmodels_nonnormal.saving._archive import pack, unpack
from statsmodels_nonnormal.saving._design_state import design_from_state, design_state

from .support import ToyModel, make_frame

FRAME = make_frame().assign(treated=lambda data: (data.g != "a") * 1.0, none=0.0)


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_what_is_identified_is_what_the_rows_span(unit):
    frame = FRAME.assign(x=FRAME.x * unit)
    whole = ToyModel.from_formula("y ~ g + x + treated + none + z", frame).design
    state = unpack(pack({"data": design_state(whole.omit([4, 5]).without_rows())}))
    design = design_from_state(state["data"])
    assert design.omitted_names == ["treated", "none"]
    assert design.coef_names == whole.coef_names
    assert design.omitted.identifies(whole.exog).all()
    # Each coefficient alone, the gap between two groups, and a group with treatment.
    each = np.eye(7)
    contrasts = np.vstack([each, each[1] - each[2], each[1] + each[4]])
    spanning = ToyModel.from_formula(whole.formula, FRAME).exog
    expected = [np.linalg.matrix_rank(np.vstack([spanning, c])) == 5 for c in contrasts]
    assert_array_equal(design.omitted.identifies(contrasts), expected)
    assert sum(expected) == 5
    new = design.new_rows(frame[:2].assign(treated=1.0)).exog
    assert_array_equal(design.omitted.identifies(new), [False, True])


def test_an_ill_conditioned_neighbour_stays_identified():
    frame = FRAME.assign(t=1980 + np.arange(60) % 40)
    formula = "y ~ t + I(t**2) + I(t**3) + x + I(2 * x)"
    design = ToyModel.from_formula(formula, frame).design.omit([5])
    assert_array_equal(design.omitted.identifies(np.eye(6)), [1, 1, 1, 1, 0, 0])
    assert design.omitted.identifies(design.exog).all()


def test_only_collinear_columns_can_be_omitted():
    frame = FRAME.assign(w=(FRAME.g != "b") * 1)
    with pytest.raises(ValueError, match="that the others determine"):
        ToyModel.from_formula("y ~ g", frame).design.omit([1])
    design = ToyModel.from_formula("y ~ g", frame, freq_weights="w").design
    assert design.omit([1]).omitted_names == ["g[T.b]"]
    assert design.omit([]).omitted_names == design.omitted_names == []
