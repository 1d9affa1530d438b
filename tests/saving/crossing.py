"""Write fits in one environment, and read them in another.

``python -m tests.saving.crossing write FOLDER``, and then ``read FOLDER``, which
compares each file with the same fit made afresh.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal
from pandas import offsets

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from tests.workflow_support import survey

N_ROWS = 90
FORMULA = "y ~ center(np.log(x)) + g + C(k) + C(period) + C(np.digitize(z, [0]))"


def periods(step):
    return pd.period_range("1930", periods=N_ROWS, freq=step)


def dates(step, **options):
    return pd.date_range("2020", periods=N_ROWS, freq=step, **options)


# For each kind of index, further terms of the formula.
CASES = {
    "years": (periods(offsets.YearEnd()), " + z.index.year"),
    "quarters": (periods(offsets.QuarterEnd(startingMonth=12)), " + z.shift(1)"),
    "hours": (periods(offsets.Hour()), " + z.index.hour"),
    "minutes": (periods(offsets.Minute(15)), ""),
    "month ends": (dates(offsets.MonthEnd()), " + z.index.month"),
    "zoned": (dates(offsets.Hour(), tz="Europe/Rome"), " + z.diff()"),
    "text": (pd.Index([f"r{j}" for j in range(N_ROWS)]), " + Q(2019)"),
    "panel": (
        pd.MultiIndex.from_product([["p", "q"], periods(offsets.YearEnd())[:45]]),
        " + z.groupby(level=0).shift(1)",
    ),
}


def fits():
    for name, (index, terms) in CASES.items():
        data = survey(N_ROWS).set_axis(index)
        data["k"] = data.w.astype("Int64").mask(np.arange(N_ROWS) == 5)
        data["period"] = periods(offsets.YearEnd())[:2].repeat(N_ROWS // 2)
        data[2019] = data.z**2
        model = smf.student_t(FORMULA + terms, data, fixed={"df": 4})
        yield name, data, model.fit(cov_type="cluster", cov_kwds={"groups": "firm"})


def write(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name, _, res in fits():
        res.save(folder / f"{name}.pickle")
        res.save(folder / f"{name} without rows.pickle", remove_data=True)


def read(folder):
    for name, data, res in fits():
        whole = snn.NonNormalResults.load(folder / f"{name}.pickle")
        small = snn.NonNormalResults.load(folder / f"{name} without rows.pickle")
        # As lists, since the default unit of time differs between versions.
        assert list(whole.resid.index) == list(res.resid.index), name
        firms = (fit.model.design.align(data.firm, "groups") for fit in (whole, res))
        assert_array_equal(*firms, err_msg=name)
        assert_allclose(whole.resid, res.resid, atol=1e-5, err_msg=name)
        for loaded in (whole, small):
            assert_allclose(loaded.bse, res.bse, rtol=1e-4, err_msg=name)
            assert_allclose(loaded.predict(data), res.predict(data), atol=1e-5)
            assert "cluster" in str(loaded.summary())
    print(f"pandas {pd.__version__} read {2 * len(CASES)} files in {folder.name}")


if __name__ == "__main__":
    warnings.simplefilter("error")
    {"write": write, "read": read}[sys.argv[1]](Path(sys.argv[2]))
