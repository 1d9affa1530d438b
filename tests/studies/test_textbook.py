"""Regressions from Wooldridge's textbook, at full size: ``pytest -s -m slow``."""

import warnings
from contextlib import nullcontext

import numpy as np
import pytest

import statsmodels_nonnormal as snn
import statsmodels_nonnormal.formula.api as smf
from tests.textbook import textbook

pytestmark = pytest.mark.slow

REGRESSIONS = """
wage1: wage ~ female
wage1: wage ~ educ + exper + tenure
wage1: lwage ~ educ + exper + expersq + female * married
wage2: lwage ~ educ + exper + tenure + married + south + urban + black + IQ
ceosal1: salary ~ roe + sales
ceosal1: lsalary ~ lsales + roe + ros
ceosal2: lsalary ~ lsales + lmktval + ceoten
vote1: voteA ~ lexpendA + lexpendB + prtystrA
meap93: math10 ~ totcomp + staff + enroll
gpa1: colGPA ~ hsGPA + ACT + skipped
gpa2: colgpa ~ sat + hsperc + hsize + athlete
401k: prate ~ mrate + age + totemp
401ksubs: nettfa ~ e401k + inc + age
crime1: narr86 ~ pcnv + avgsen + ptime86 + qemp86
crime2: crmrte ~ unem + d87
campus: lcrime ~ lenroll
hprice1: price ~ lotsize + sqrft + bdrms
hprice2: lprice ~ lnox + np.log(dist) + rooms + stratio
kielmc: rprice ~ y81 * nearinc
jtrain2: re78 ~ train
jtrain3: re78 ~ train + re74 + re75 + educ + age
jtrain: lscrap ~ hrsemp + lsales + lemploy
bwght: bwght ~ cigs + faminc + parity
bwght2: lbwght ~ npvis + mage + cigs
mlb1: lsalary ~ years + gamesyr + bavg + hrunsyr + rbisyr
twoyear: lwage ~ jc + univ + exper
attend: stndfnl ~ atndrte + priGPA + ACT
rdchem: rdintens ~ sales + profmarg
sleep75: sleep ~ totwrk + educ + age + male
smoke: cigs ~ lincome + lcigpric + educ + age + agesq + restaurn
mroz: hours ~ nwifeinc + educ + exper + age + kidslt6
mroz: lwage ~ educ + exper + expersq
lawsch85: lsalary ~ LSAT + GPA + llibvol + rank
beauty: lwage ~ belavg + abvavg + educ + female
saving: sav ~ inc + size + educ
phillips: Q("inf") ~ unem
intdef: i3 ~ Q("inf") + Q("def")
fertil3: gfr ~ pe + ww2 + pill
barium: lchnimp ~ lchempi + lgas + lrtwex + afdec6
nyse: Q("return") ~ return_1
fertil1: kids ~ educ + age + agesq + black + C(year)
cps78_85: lwage ~ y85 * educ + exper + union + female
injury: ldurat ~ afchnge * highearn
card: lwage ~ educ + exper + black + south
wagepan: lwage ~ educ + exper + union + married
infmrt: infmort ~ lpcinc + lphysic + lpopul
charity: gift ~ mailsyear + giftlast + propresp
discrim: psoda ~ prpblck + income
""".strip().splitlines()


@pytest.mark.parametrize("line", REGRESSIONS)
def test_no_fit_is_far_from_ols_in_silence(line):
    name, formula = line.split(": ")
    ols = smf.ols(formula, textbook(name)).fit(cov_type="HC3")
    gaps = (
        (ols.params - smf.adaptive(formula, textbook(name)).fit().params) / ols.bse
    ).abs()
    found = [f"adaptive {gaps.drop('Intercept').max():.2f}"]
    silent = []
    for build in (smf.student_t, smf.skew_t, smf.normal_mixture):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            res = build(formula, textbook(name)).fit()
        warned = any(each.category is snn.AssumptionWarning for each in caught)
        gap = np.abs((res.params - ols.params) / ols.bse).drop("Intercept").max()
        found.append(f"{gap:.2f}{' warned' * warned}")
        silent += [gap] * (
            not warned and "by OLS" not in " ".join(str(res.summary()).split())
        )
    print(line[:40], *found, sep=" | ")
    assert gaps.drop("Intercept").max() <= 0.5 + 1e-6
    assert max(silent, default=0) <= 2


PANELS = [
    ("wagepan", "lwage ~ union + married + expersq", "nr + year", "nr"),
    ("crime4", "lcrmrte ~ lprbarr + lprbconv + lpolpc", "county + year", "county"),
    ("airfare", "lfare ~ concen", "id + year", "id"),
    ("jtrain", "lscrap ~ grant + grant_1", "fcode + year", "fcode"),
    ("mathpnl", "math4 ~ lrexpp + lunch + lenrol", "distid + year", "distid"),
    ("driving", "totfatrte ~ bac08 + perse + sbprim + unem", "state + year", "state"),
    ("murder", "mrdrte ~ Q('exec') + unem", "id + year", "id"),
    ("ezunem", "luclms ~ ez", "city + year", "city"),
    ("prison", "lcriv ~ lpris + unem", "state + year", "state"),
    ("benefits", "lavgsal ~ bs + lstaff + lenroll + lunch", None, "distid"),
]


@pytest.mark.parametrize(("name", "formula", "absorb", "cluster"), PANELS)
def test_clustered_panels_stay_near_the_within_estimator(
    name, formula, absorb, cluster
):
    data, options = (
        textbook(name),
        {"cov_type": "cluster", "cov_kwds": {"groups": cluster}},
    )
    # Most executions were in Texas.
    few = pytest.warns(snn.AssumptionWarning, match=r"few clusters.*exec")
    with few if name == "murder" else nullcontext():
        res, ols = (
            smf.adaptive(formula, data, absorb=absorb, max_shift=bound).fit(**options)
            for bound in (0.5, 0)
        )
    gaps = ((res.params - ols.params) / ols.bse).drop("Intercept", errors="ignore")
    print(name, gaps.round(2).tolist(), res.summary().tables[2], sep="\n")
    assert gaps.abs().max() <= 0.5 + 1e-6
    np.testing.assert_allclose(res.bse, ols.bse)
