import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from statsmodels_nonnormal.data._inputs import INPUTS, OPTIONS
from statsmodels_nonnormal.saving._design_state import design_from_state, design_state

from .support import ToyModel, make_frame

FRAME = make_frame()


def full_model():
    options = {"scale_formula": "~ z", "freq_weights": "k", "offset": "z"}
    return ToyModel.from_formula("y ~ center(x) + g", FRAME, **options)


def test_taking_rows_takes_them_from_every_input():
    design, positions = full_model().design, np.array([7, 7, 0, 2, 30])
    part = design.take(positions)
    for each in (part, design_from_state(design_state(part))):
        assert each.arrays.keys() == design.arrays.keys()
        for name, values in design.arrays.items():
            assert_array_equal(each.arrays[name], values[positions])
        assert each.nobs == FRAME.k.iloc[positions].sum()
        assert each.rows.labels.equals(FRAME.index[positions])
        assert_array_equal(each.align(FRAME.g, "groups"), FRAME.g.iloc[positions])
        assert_allclose(each.new_rows(FRAME).exog, design.exog)


def test_rows_are_repeated_by_their_frequency_weights():
    design = full_model().design
    repeated = design.row_per_observation()
    assert repeated.freq_weights is None
    assert repeated.nobs == design.nobs == len(repeated.endog)
    assert_array_equal(repeated.exog, np.repeat(design.exog, FRAME.k, axis=0))
    assert_array_equal(repeated.offset, np.repeat(FRAME.z, FRAME.k))
    assert repeated.row_per_observation() is repeated


def test_terms_of_formulas_and_of_arrays():
    design = full_model().design
    assert design.term_columns() == {"Intercept": [0], "g": [1, 2], "center(x)": [3]}
    assert design.term_columns("exog_scale") == {"z": [0]}
    arrays = ToyModel(FRAME.y, FRAME[["x", "k"]]).design
    assert arrays.term_columns() == {"x": [0], "k": [1]}
    assert arrays.term_columns("exog_scale") == {}


# These take other values, and have tests of their own with the models.
_SPECIAL = ("censored", *(name for name in OPTIONS if INPUTS[name].parts))


@pytest.mark.parametrize("name", [name for name in OPTIONS if name not in _SPECIAL])
def test_every_declared_option_follows_its_rows_everywhere(name):
    frame = FRAME.assign(option=FRAME.k.mask(FRAME.index == 120))
    kept = frame[frame.index > 104].dropna()
    expected = kept.option - INPUTS[name].labels  # codes count from 0
    for given in (frame.option.sort_index(), frame.option.to_numpy(), "option"):
        model = ToyModel.from_formula(
            "y ~ x", frame, subset=frame.index > 104, **{name: given}
        )
        assert model.data.row_labels.equals(kept.index)
        assert_array_equal(getattr(model, name).ravel(), expected)
    loaded = design_from_state(design_state(model.design))
    again = ToyModel(model.endog, model.exog, **model._get_init_kwds())
    for other in (loaded, again, model.design.copy()):
        assert_array_equal(getattr(other, name), getattr(model, name))
    small = design_from_state(design_state(model.design.without_rows()))
    new = getattr(small.new_rows(kept[:3]), name)
    if INPUTS[name].predicts:
        assert_array_equal(new.ravel(), expected[:3])
    else:
        assert new is None
