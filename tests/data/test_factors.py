import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from statsmodels_nonnormal.saving._archive import pack, unpack
from statsmodels_nonnormal.saving._design_state import design_from_state, design_state

from .support import ToyModel, make_frame

FRAME = make_frame().assign(year=np.repeat([2021.0, 2019, 2020, 2018], 15))


def absorbing(absorb, frame=FRAME, **options):
    return ToyModel.from_formula("y ~ x", frame, absorb=absorb, **options).design


def decoded(design, codes=None):
    """Return the labels that the codes stand for, as a list per factor."""
    codes = design.absorb if codes is None else codes
    return [
        list(levels[codes[:, j]]) for j, levels in enumerate(design.levels().values())
    ]


def through_archive(design):
    return design_from_state(unpack(pack({"data": design_state(design)}))["data"])


@pytest.mark.parametrize(
    "absorb",
    [
        "g + year",
        "~ C(g)+C(Q('year'))",
        "`g` + year",
        ["g", "year"],
        ("g", FRAME.year.sort_index()),
        FRAME[["g", "year"]].sort_index(),
        FRAME[["g", "year"]].convert_dtypes(dtype_backend="pyarrow"),
        FRAME[["g", "year"]].astype("category"),
        pl.from_pandas(FRAME[["g", "year"]]),
        FRAME[["g", "year"]].to_dict("list"),
    ],
)
def test_every_spelling_gives_the_same_codes_and_levels(absorb):
    design = absorbing(absorb)
    assert design.absorb.dtype == np.intp
    assert decoded(design) == [list(FRAME.g), list(FRAME.year)]
    levels = {name: str(each.tolist()) for name, each in design.levels().items()}
    assert levels == {"g": "['a', 'b', 'c']", "year": "[2018, 2019, 2020, 2021]"}
    for each in (through_archive(design), through_archive(design.without_rows())):
        assert_array_equal(each.new_rows(FRAME[::-1]).absorb, design.absorb[::-1])


@pytest.mark.parametrize(
    "hold",
    [np.asarray, lambda f: f.to_numpy().tolist(), lambda f: list(f.T.to_numpy())],
)
def test_labels_without_names(hold):
    labels = FRAME[["g", "year"]]
    design = ToyModel(FRAME.y, FRAME.x, absorb=hold(labels)).design
    assert design.names("absorb") == ["absorb1", "absorb2"]
    assert decoded(design) == [list(FRAME.g), list(FRAME.year)]
    rows = design.new_rows(FRAME[:5], absorb=hold(labels[:5]))
    assert_array_equal(rows.absorb, design.absorb[:5])
    with pytest.raises(ValueError, match="pass absorb="):
        design.new_rows(FRAME)
    with pytest.raises(ValueError, match="labels of absorb1, absorb2"):
        design.new_rows(FRAME, absorb=FRAME.g)


@pytest.mark.parametrize(
    "labels",
    [
        pd.array(2**62 + np.arange(3), dtype="Int64"),
        np.array([2**63, 2**63 + 1, 1], dtype=np.uint64),
        pd.to_datetime(["2020-01-01", "2020-02-01", "2019-01-01"]),
        pd.period_range("2020", periods=3, freq="Q"),
        pd.Categorical([0.5, 1.5, 2.5], [9.5, 2.5, 1.5, 0.5]),
        pd.array(["1", 1, "é"], dtype=object),
    ],
    ids=lambda labels: str(labels.dtype),
)
def test_any_type_of_label_keeps_its_levels_apart(labels):
    frame = FRAME.assign(unit=labels.take(np.arange(60) % 3))
    design = absorbing("unit", frame)
    assert len(design.levels()["unit"]) == 3
    assert decoded(design) == [list(frame.unit)]
    small = through_archive(design.without_rows())
    assert_array_equal(small.new_rows(frame[1:3]).absorb, design.absorb[1:3])


@pytest.mark.parametrize("absorb", ["g:year + k", "g^year + k"])
def test_cells_of_two_columns(absorb):
    design = absorbing(absorb)
    assert design.names("absorb") == ["g:year", "k"]
    assert_array_equal(design.absorb[:, 0], FRAME.groupby(["g", "year"]).ngroup())
    small = through_archive(design.without_rows())
    assert decoded(small, small.new_rows(FRAME).absorb)[0] == list(
        zip(FRAME.g, FRAME.year, strict=True)
    )


def test_levels_go_with_their_rows():
    frame = FRAME.assign(
        g=FRAME.g.mask(FRAME.k == 1), y=FRAME.y.mask(FRAME.year == 2019)
    )
    design, kept = absorbing("g + year", frame), frame.dropna()
    assert decoded(design) == [list(kept.g), list(kept.year)]
    assert list(design.levels()["year"]) == [2018, 2020, 2021]
    part = design.take(np.flatnonzero(kept.g != "a").repeat(2))
    assert list(part.levels()["g"]) == ["b", "c"]
    assert decoded(part)[0] == list(kept.g[kept.g != "a"].repeat(2))
    with pytest.raises(ValueError, match="Column 'g' of absorb has missing"):
        absorbing("g", FRAME.assign(g=frame.g), missing="raise")


def test_new_rows_are_matched_by_name_and_blank_where_a_label_is_missing():
    design = absorbing("k + year")
    expected = design.absorb[:3]
    for given in (FRAME[["year", "k"]], [FRAME.year, FRAME.k], "year + k"):
        assert_array_equal(design.new_rows(FRAME[:3], absorb=given).absorb, expected)
    shuffled = FRAME[:3].set_axis([2, 0, 1]).assign(k=[1, 2, 3])
    rows = design.new_rows(shuffled, absorb=pl.from_pandas(shuffled))
    assert_array_equal(rows.absorb[:, 0], [0, 1, 2])
    rows = design.new_rows(FRAME[:3].assign(k=[1, None, 2]))
    assert_array_equal(rows.absorb[:, 0], [0, -1, 1])
    assert_array_equal(np.isnan(rows.exog).all(axis=1), [False, True, False])
    for bad, message in [
        (FRAME.assign(year=2030), "'year' of absorb has the level 2030 in the new"),
        (FRAME.assign(k=FRAME.k + 2), "'k' of absorb has the level 4 and 1 more"),
        (FRAME.drop(columns="k"), "no column 'k'"),
    ]:
        with pytest.raises(ValueError, match=message):
            design.new_rows(bad)
    with pytest.raises(ValueError, match="fitted without"):
        absorbing(None).new_rows(FRAME, absorb="g")


@pytest.mark.parametrize(
    ("absorb", "message"),
    [
        ("g + z", "'z' of absorb looks continuous"),
        ("g:z", "'g:z' of absorb looks continuous"),
        (FRAME.z.astype(object), "'z' of absorb looks continuous"),
        (FRAME.year.mask(FRAME.k == 1, np.inf), "'year' of absorb.*such as inf"),
        (np.arange(60), "differs in every row"),
        ("g + yaer", "no column 'yaer'.*'year'"),
        (["g", "yaer"], "no column 'yaer'.*'year'"),
        ("g + g", "duplicated column name, 'g'"),
        ("", "no column ''"),
        ([], "empty"),
        (np.ones(7), "7 rows"),
        (FRAME.g.mask(FRAME.k > 0), "No rows are left.*'g'"),
    ],
)
def test_bad_input_names_the_column_and_the_cause(absorb, message):
    with pytest.raises(ValueError, match=message):
        absorbing(absorb)


def test_many_levels_take_no_more_memory_than_a_few_columns():
    rows = np.arange(200_000)
    data = {"y": np.sin(rows), "x": np.cos(rows), "firm": rows // 10, "year": rows % 30}
    frame = pd.DataFrame(data)
    tracemalloc.start()
    design = absorbing("firm + year", frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [len(levels) for levels in design.levels().values()] == [20_000, 30]
    assert peak < 6 * frame.memory_usage().sum()
