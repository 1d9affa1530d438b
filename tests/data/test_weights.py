import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_array_equal

from statsmodels_nonnormal.saving._archive import pack, unpack
from statsmodels_nonnormal.saving._design_state import design_from_state, design_state

from .support import ToyModel, make_frame

FRAME = make_frame().assign(w=np.linspace(0.5, 3, 60))
KINDS = ("weights", "survey_weights", "freq_weights")

for_both_kinds = pytest.mark.parametrize("kind", KINDS[:2])


@for_both_kinds
def test_rows_and_weights_are_those_of_wls(kind):
    frame = FRAME.assign(w=FRAME.w.mask(FRAME.k == 1), x=FRAME.x.mask(FRAME.z > 1))
    model = ToyModel.from_formula("y ~ x", frame, **{kind: "w"})
    wls = smf.wls("y ~ x", frame, weights=frame.w)
    assert_array_equal(getattr(model, kind), wls.weights)
    assert_array_equal(model.exog, wls.exog)
    assert model.nobs == wls.nobs


@for_both_kinds
@pytest.mark.parametrize("missing", ["drop", "raise"])
def test_a_zero_weight_leaves_out_its_row_and_its_level(kind, missing):
    frame = FRAME.assign(w=FRAME.w * (FRAME.g != "a"))
    model = ToyModel.from_formula("y ~ g", frame, missing=missing, **{kind: "w"})
    rest = frame[frame.w > 0]
    assert_array_equal(model.exog, smf.ols("y ~ g", rest).exog)
    assert model.nobs == 40
    assert_array_equal(model.design.align(frame.k, "groups"), rest.k)


@for_both_kinds
@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        (FRAME.w.mask(FRAME.index == 120, -2), "negative.*row 120 has -2"),
        (FRAME.w.mask(FRAME.index == 120), "missing.*row 120"),
        (FRAME.w.mask(FRAME.index == 120, np.inf), "infinite.*row 120"),
        (FRAME.w * 0, "zero in every row"),
        (FRAME.g.rename("w"), "text"),
    ],
)
def test_bad_weights_are_named_and_not_steered_to_another_kind(kind, weights, cause):
    with pytest.raises(ValueError, match=f"Column 'w' of {kind} .*{cause}") as caught:
        ToyModel(FRAME.y, **{kind: weights})
    assert "weights" not in str(caught.value).replace(kind, "", 1)


def test_new_rows_need_precisions_but_not_sampling_weights():
    design = ToyModel.from_formula(
        "y ~ x", FRAME, weights="w", survey_weights="k"
    ).design
    new = FRAME[:3].assign(w=[2, 0, np.nan]).drop(columns="k")
    assert_array_equal(design.new_rows(new).weights, [2, np.nan, np.nan])
    assert design.new_rows(new).survey_weights is None
    assert_array_equal(design.new_rows(new, weights=4).weights, [4, 4, 4])
    assert design.new_rows(new[["x"]], needs="line").weights is None
    assert_array_equal(design.new_rows(new[["x"]]).weights, [1, 1, 1])  # as in WLS
    with pytest.raises(ValueError, match="'w' of weights has negative"):
        design.new_rows(new.assign(w=-1))


@for_both_kinds
def test_files_say_which_weights_they_have_and_older_readers_refuse_them(kind):
    small = ToyModel(FRAME.y, **{kind: FRAME.w}).design.without_rows()
    archive = pack({"data": design_state(small)})
    assert archive["format"] >= 2
    assert design_from_state(unpack(archive)["data"]).blocks.keys() >= {kind}


def test_an_input_is_never_silently_ignored():
    model = ToyModel(FRAME.y, weights=FRAME.w)
    with pytest.raises(TypeError, match="unknown keyword 'var_weights'"):
        ToyModel(FRAME.y, var_weights=FRAME.w)
    state = design_state(model.design)
    state["inputs"]["later"] = state["inputs"]["weights"]
    with pytest.raises(ValueError, match=r"needs 'later'.*Upgrade"):
        design_from_state(state)
