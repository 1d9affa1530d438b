"""Released names and signatures keep working; new names and options may be added.

``public_api.txt`` lists them. Everything is looked up on live objects, so that modules
and base classes are free to change.
"""

import configparser
import inspect
from functools import cache
from pathlib import Path

import pytest

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from tests.catalogue import BY_NAME

DATA = BY_NAME["student_t"].draw(120)

_ROWS = {
    "exog_scale": None,
    "freq_weights": None,
    "offset": None,
    "missing": "none",
    "hasconst": None,
}
_ERRORS = {"center": "mean", "fixed": None, "bounds": None}
_MIXTURE = _ERRORS | {
    "n_components": None,
    "max_variance_ratio": 100.0,
    "common_scale": False,
}
_ADAPTIVE = {"candidates": None, "strategy": "average", "criterion": "bic"}

# For each formula function, its class and the keywords besides those of the rows.
MODELS = {
    "adaptive": ("AdaptiveModel", _ADAPTIVE),
    "bimodal_power_normal": ("BimodalPowerNormalModel", _ERRORS),
    "exponential_power": ("ExponentialPowerModel", _ERRORS),
    "normal_mixture": ("NormalMixtureModel", _MIXTURE),
    "power_normal": ("PowerNormalModel", _ERRORS),
    "skew_contaminated_normal": ("SkewContaminatedNormalModel", _MIXTURE),
    "skew_normal": ("SkewNormalModel", _MIXTURE),
    "skew_slash": ("SkewSlashModel", _MIXTURE),
    "skew_t": ("SkewTModel", _MIXTURE),
    "student_t": ("StudentTModel", _MIXTURE),
    "switching_regression": ("SwitchingRegressionModel", _MIXTURE),
}


def read_released():
    parser = configparser.RawConfigParser(allow_no_value=True, delimiters=[":"])
    parser.optionxform = str
    parser.read(Path(__file__).with_name("public_api.txt"), encoding="utf-8")
    return {section: dict(parser[section]) for section in parser.sections()}


@cache
def live_objects():
    """Map each section of the list to the objects that must have its members."""
    models = {name: getattr(smf, name)("y ~ x", DATA) for name in MODELS}
    named, adaptive = models["student_t"].fit(), models["adaptive"].fit()
    fits = [named, adaptive]
    return {
        "statsmodels_nonnormal": [snn],
        "formula.api": [smf],
        "every model": list(models.values()),
        "named model": [m for name, m in models.items() if name != "adaptive"],
        "adaptive model": [adaptive.model],
        "every result": [named._results, adaptive._results],
        "named result": [named._results],
        "adaptive result": [adaptive._results],
        "every wrapper": fits,
        "named wrapper": [named, adaptive.best],
        "adaptive wrapper": [adaptive],
        "prediction": [fit.get_prediction(DATA[:3]) for fit in fits],
        "bootstrap": [fit.bootstrap(20) for fit in fits],
        "influence": [fit.get_influence() for fit in fits],
        "distribution": [named.error_dist, *(fit.get_distribution() for fit in fits)],
        "normality result": [snn.normality_test(DATA.y), named.test_normality()],
    }


def breaches(released, function):
    """List the parameters by which a call that was valid would now go wrong."""
    old = inspect.signature(eval(f"lambda {released[1:-1]}: None")).parameters
    new = inspect.signature(function).parameters
    found = []
    for position, (name, was) in enumerate(old.items()):
        now = new.get(name)
        if now is None or now.kind not in (was.kind, now.POSITIONAL_OR_KEYWORD):
            found.append(f"{name} is gone")
        elif was.kind != was.KEYWORD_ONLY and list(new).index(name) != position:
            found.append(f"{name} has moved")
        elif was.default is not was.empty and now.default != was.default:
            found.append(f"{name} has another default")
    for name, now in new.items():
        is_variadic = now.kind in (now.VAR_POSITIONAL, now.VAR_KEYWORD)
        if name not in old and now.default is now.empty and not is_variadic:
            found.append(f"{name} is required")
    return found


RELEASED = read_released()


@pytest.mark.parametrize("section", RELEASED)
def test_released_members_are_there_and_take_the_same_calls(section):
    members = RELEASED[section]
    if section.endswith("wrapper"):  # it lists only what differs from its result
        members = RELEASED[section.replace("wrapper", "result")] | members
    for owner in live_objects()[section]:
        for name, signature in members.items():
            member = getattr(owner, name)
            if signature is not None:
                assert not breaches(signature, member), name


def test_released_names_are_exported():
    assert set(RELEASED["statsmodels_nonnormal"]) <= set(snn.__all__)
    assert set(RELEASED["formula.api"]) <= set(smf.__all__)
    assert isinstance(snn.__version__, str)
    objects = live_objects()
    assert isinstance(objects["named result"][0], snn.NonNormalResults)
    assert isinstance(objects["adaptive result"][0], snn.AdaptiveResults)
    assert isinstance(objects["normality result"][0], snn.NormalityTestResult)


@pytest.mark.parametrize("name", MODELS)
def test_constructors_take_their_keywords_with_the_same_defaults(name):
    class_name, options = MODELS[name]
    cls, arrays = getattr(snn, class_name), {"endog": DATA.y, "exog": DATA[["x"]]}
    default = cls(*arrays.values())
    for model in (
        cls(**arrays, **_ROWS, **options),
        getattr(smf, name)("y ~ 0 + x", DATA, **_ROWS, **options),
    ):
        assert type(model) is cls
        assert model.exog_names == default.exog_names
        for option in options.keys() - {"candidates", "strategy"}:
            assert getattr(model, option) == getattr(default, option)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda a, b=1, new=0, *, c=2, other=0: None, []),
        (lambda a, b=1, c=2: None, []),
        (lambda a, b=1: None, ["c is gone"]),
        (lambda a, *, b=1, c=2: None, ["b is gone"]),
        (lambda a, new=0, b=1, *, c=2: None, ["b has moved"]),
        (lambda a, b=3, *, c=2: None, ["b has another default"]),
        (lambda a, b=1, *, c=2, new: None, ["new is required"]),
    ],
)
def test_only_additions_pass_the_comparison(function, expected):
    assert breaches("(a, b=1, *, c=2)", function) == expected
