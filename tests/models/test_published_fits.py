"""Fits that R's sn package and the papers give on public data."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_nonnormal.formula.api as smf
from tests.catalogue import bounds_allowed, contradicted
from tests.real_data import regression

# sn 2.1.0, selm: log-likelihood, estimates and their errors. None: df at its limit.
# fmt: off
SN_FITS = [
    ("engel", "skew_normal", -1439.836251,
     [188.129935, 0.555827, 162.37007, -1.992564],
     [19.440582, 0.027555, 14.711087, 0.578002]),
    ("engel", "skew_t", -1402.255111,
     [97.382044, 0.602504, 80.000745, -1.039782, 3.032773],
     [16.582012, 0.024947, 12.081319, 0.527764, 0.676095]),
    ("engel", "student_t", -1404.331446,
     [81.176404, 0.560384, 68.76913, 3.249843],
     [15.230834, 0.017819, 5.593571, 0.723748]),
    ("macrodata", "skew_normal", -475.257327,
     [-0.533829, -0.235906, 0.712888, 3.289523, 1.349819],
     [0.739467, 0.128548, 0.067376, 0.320245, 0.410313]),
    ("macrodata", "skew_t", -461.403009,
     [0.050647, -0.100637, 0.580382, 1.86143, 0.98411, 2.658276],
     [0.636153, 0.105701, 0.063683, 0.282291, 0.383472, 0.649919]),
    ("macrodata", "student_t", -465.645785,
     [0.466035, -0.006024, 0.615067, 1.626622, 2.748916],
     [0.709506, 0.116494, 0.065233, 0.180844, 0.734529]),
    ("ais", "skew_normal", -571.737889,
     [-5.916514, 1.823017, -0.422745, 6.553791, 3.049708],
     [1.996971, 0.146339, 0.03679, 0.522282, 0.876328]),
    ("ais", "skew_t", -571.737903, None, None),
    ("ais", "student_t", -576.729227, None, None),
    ("stackloss", "skew_normal", -52.1665,
     [-40.552019, 0.754987, 1.244648, -0.129302, 3.95249, -1.557474],
     [12.876612, 0.131604, 0.338247, 0.155457, 1.631884, 2.180492]),
    ("stackloss", "skew_t", -49.481338,
     [-38.056314, 0.858405, 0.475758, -0.079255, 0.982427, 0.282304, 1.136733],
     [3.792185, 0.057795, 0.148955, 0.057647, 0.446001, 0.702081, 0.530789]),
    ("stackloss", "student_t", -49.567677,
     [-38.482664, 0.85199, 0.490247, -0.070565, 0.914767, 1.076701],
     [3.803275, 0.051477, 0.135488, 0.053304, 0.38988, 0.489087]),
]
# fmt: on

# Table 3 of Benites, Maehara and Lachos, led by the best known single component.
HORSE_FLOORS = {
    "skew_normal": [-279.963, -274.177, -271.077, -270.740],
    "skew_t": [-279.963, -273.448, -267.988, -269.227],
    "skew_contaminated_normal": [-272.798, -268.202, -272.834, -269.135],
    "skew_slash": [-279.963, -274.772, -274.803, -272.664],
}


@pytest.mark.parametrize(("data", "model", "llf", "params", "bse"), SN_FITS)
@contradicted
def test_fit_agrees_with_sn(data, model, llf, params, bse):
    with bounds_allowed():
        res = getattr(smf, model)(*regression(data), center="location").fit()
    assert res.converged
    assert_allclose(res.llf, llf, atol=1e-3, rtol=0)
    assert res.at_bounds == (["df"] if params is None else [])
    if params is not None:
        assert_allclose(res.params, params, rtol=1e-3)
        assert_allclose(res.bse, bse, rtol=1e-3)


@contradicted
def test_penalized_fit_agrees_with_sn():
    model = smf.skew_normal(*regression("ais"), center="location")
    res = model.fit(penalized=True)
    expected = [-5.668714, 1.841108, -0.429759, 6.367765, 2.670996]
    assert_allclose(res.params, expected, rtol=1e-4)
    assert res.llf == model.loglike(res.params)


@cache
def horse_llf(model, n_components):
    with bounds_allowed():
        res = getattr(smf, model)(
            *regression("horses"), n_components=n_components
        ).fit()
    assert res.converged
    return res.llf


@pytest.mark.parametrize("model", HORSE_FLOORS)
def test_horse_fits_beat_the_paper_and_rise_with_components(model):
    llfs = [horse_llf(model, count) for count in (1, 2, 3, 4)]
    print(model, np.round(llfs, 3))
    assert (np.array(llfs) >= np.array(HORSE_FLOORS[model]) - 5e-4).all()
    assert all(more >= fewer - 1e-6 for fewer, more in pairwise(llfs))


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize(
    ("nested", "larger"),
    [
        ("normal_mixture", "student_t"),
        ("normal_mixture", "skew_normal"),
        ("student_t", "skew_t"),
        ("skew_normal", "skew_t"),
        ("skew_normal", "skew_slash"),
        ("skew_normal", "skew_contaminated_normal"),
    ],
)
def test_nested_family_never_wins_on_the_horses(nested, larger, count):
    assert horse_llf(larger, count) >= horse_llf(nested, count) - 0.01
