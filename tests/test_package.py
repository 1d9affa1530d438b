"""The public surface, and what importing it loads."""

import re
import subprocess
import sys
from pathlib import Path

import statsmodels.formula.api
from packaging.version import Version

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf


def test_formula_api_is_a_superset_of_statsmodels():
    for name in statsmodels.formula.api.__all__:
        assert getattr(smf, name) is getattr(statsmodels.formula.api, name)
    ours = set(smf.__all__) - set(statsmodels.formula.api.__all__)
    models = {getattr(smf, name).__self__.__name__ for name in ours}
    assert models == {name for name in snn.__all__ if name.endswith("Model")}


def test_import_loads_no_optional_package():
    code = (
        "import sys, statsmodels_nonnormal.formula.api;"
        "print(sorted({'matplotlib', 'dask', 'joblib', 'tqdm'} & set(sys.modules)))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert run.stdout.strip() == b"[]"


def test_the_oldest_versions_that_are_tested_are_those_declared():
    root = Path(__file__).parents[1]
    project = (root / "pyproject.toml").read_text()
    needs = project[project.index("dependencies = [") : project.index("test = [")]
    declared = re.findall(r'"(\w+)(?:\[[\w,]+\])?>=([\d.]+)', needs)
    tested = re.findall(r"(?m)^(\w+)==(.+)", (root / ".ci/minimum.txt").read_text())
    assert {name: Version(number) for name, number in tested} == {
        name: Version(number) for name, number in declared
    }
