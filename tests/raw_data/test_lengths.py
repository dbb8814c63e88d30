"""Catch at age from simulated lengths, against sums by hand and repeated sampling."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from yearclass.data.age.lengths.strata import effective_sizes, intraclass_correlation
from yearclass.data.notes import NoteCode
from yearclass.data.source import reading_notes
from yearclass.pipelines import InputError, peel, read
from yearclass.pipelines.steps import merged

YEARS = [2001, 2002, 2003, 2004]
# The classes 5, 15 and 25 have their middles at 10, 20 and 30 cm, where a fish weighs 1, 2 and 3 kg.
SPEC = {
    "format": 2,
    "name": "Simulated",
    "data": {
        "stock_weight": 1.5,
        "maturity": 1,
        "natural_mortality": 0.3,
        "lengths": {
            "frequencies": "lengths",
            "landings": "landings",
            "aged": "aged",
            "length_weight": {"a": 0.1, "b": 1},
            "intraclass_correlation": 0.0,
        },
    },
}
# 170 t of this sample are 50, 30 and 20 thousand fish, and by this key 65 and 35 thousand at ages 1 and 2.
SAMPLE, KEY = {5: 50, 15: 30, 25: 20}, [(5, 1, 10), (15, 1, 5), (15, 2, 5), (25, 2, 10)]


def every_year(rows, *columns, years=YEARS):
    return pd.DataFrame([(year, *row) for year in years for row in rows], columns=["year", *columns])


def tables(years=YEARS):
    return {
        "lengths": every_year(SAMPLE.items(), "length", "fish", years=years),
        "landings": every_year([(170,)], "tonnes", years=years),
        "aged": every_year(KEY, "length", "age", "fish", years=years),
    }


def inputs(frames=None, data=None, **lengths):
    spec = merged(SPEC, {"data": {"lengths": lengths, **(data or {})}})
    return read(spec, frames=tables() | (frames or {}))


def thousands(data, year=2001):
    return data["catch_at_age"].sel(year=year).values / 1000


def notes(data):
    return {note.code: note.values for note in reading_notes(data)}


def test_lengths_are_raised_to_the_landings_and_converted_by_the_key():
    data = inputs().data
    np.testing.assert_allclose(thousands(data), [65, 35])
    np.testing.assert_allclose(data["catch_weight"][0] * 1000, [(50 + 30) / 65, (30 + 60) / 35])
    np.testing.assert_allclose(data["landings"], 170)
    assert not notes(data) and "unused_values" not in data.attrs


def test_the_main_ports_are_raised_to_the_whole_stocks_landings():
    total = {"total": every_year([(510,)], "tonnes")}
    data = inputs(total, {"landings": "total"}, raise_to_landings=True).data
    np.testing.assert_allclose(thousands(data), [195, 105])
    np.testing.assert_allclose(data["catch_log_sd"], inputs().data["catch_log_sd"])


def test_classes_may_be_labelled_by_their_middles_or_made_from_exact_lengths():
    shifted = {name: tables()[name].eval("length = length + 5") for name in ("lengths", "aged")}
    np.testing.assert_allclose(thousands(inputs(shifted, class_labels="middle").data), [65, 35])
    # One row for each fish. Classes of 10 cm from 0 on have fish of 0.5, 1.5 and 2.5 kg.
    fish = {
        name: table.loc[table.index.repeat(table.pop("fish"))] for name, table in list(tables().items())[::2]
    }
    rng = np.random.default_rng(0)
    exact = {
        name: table.assign(length=table["length"] + rng.uniform(-4.9, 4.9, len(table)).round(1)).reset_index(
            drop=True
        )
        for name, table in fish.items()
    }
    np.testing.assert_allclose(thousands(inputs(exact, class_width=10).data), np.array([65, 35]) * 170 / 120)


def test_a_given_key_is_exact_unless_its_sample_size_is_given():
    key = {"key": pd.DataFrame({"length": [5, 15, 25], "1": [100, 50, 0], "2": [0, 50, 100]})}
    exact, sampled = (inputs(key, aged=None, key="key", key_sample_size=n).data for n in (None, 10))
    np.testing.assert_allclose(thousands(exact), [65, 35])
    assert "catch_key_loading" not in exact and NoteCode.LENGTH_KEY_CONSTANT in notes(exact)
    # Only the 30 thousand fish of the middle class are in doubt, and in the same way every year.
    loading = sampled["catch_key_loading"].values[..., 0]
    expected = np.sqrt(np.log1p(30**2 * 0.25 / 10 / np.array([65, 35]) ** 2))
    np.testing.assert_allclose(abs(loading), [expected] * 4)


def test_cut_points_divide_a_class_by_its_width_and_may_change_by_month():
    np.testing.assert_allclose(thousands(inputs(aged=None, cut_points={1: 0, 2: 17}).data), [56, 44])
    frames = {
        "lengths": every_year(
            [(month, *row) for month in (3, 9) for row in SAMPLE.items()], "month", "length", "n"
        ),
        "landings": every_year([(3, 170), (9, 340)], "month", "tonnes"),
        "cuts": pd.DataFrame({"month": [1, 7], "0": [np.nan, 0], "1": [0, 15], "2": [15, 25]}),
    }
    data = inputs(frames, aged=None, cut_points="cuts").data
    np.testing.assert_allclose(thousands(data), [100, 50 + 60, 50 + 40])


def by_stratum(samples, landings):
    """Each sampled stratum has fish of one length only."""
    return {
        "lengths": every_year(
            [(*stratum, length, 10) for stratum, length in samples.items()], "month", "area", "length", "n"
        ),
        "landings": every_year(
            [(*stratum, tonnes) for stratum, tonnes in landings.items()], "month", "area", "t"
        ),
    }


@pytest.mark.parametrize(
    ("unsampled", "first_month", "tonnes_of_small_fish"),
    [
        ((4, "c"), 1, 10 + 12 / 4),  # the same month's other areas, by their landings
        ((5, "a"), 1, 10 + 12),  # the same area in the nearest month
        ((8, "a"), 1, 10),  # a nearer month in another area
        ((1, "a"), 1, 10 + 12),
        ((1, "a"), 4, 10),  # in a year that begins in April, January is nearer to September
    ],
)
def test_an_unsampled_stratum_borrows_by_the_stated_rule(unsampled, first_month, tonnes_of_small_fish):
    samples = {(4, "a"): 5, (4, "b"): 25, (9, "b"): 25}
    landings = {(4, "a"): 10, (4, "b"): 30, (9, "b"): 48, unsampled: 12}
    data = inputs(by_stratum(samples, landings), class_width=10, first_month=first_month).data
    np.testing.assert_allclose(thousands(data), [tonnes_of_small_fish, (100 - tonnes_of_small_fish) / 3])
    assert notes(data)[NoteCode.LENGTHS_BORROWED] == {"count": 4, "share": 0.12, "year": 2001}


def test_each_season_has_its_own_key():
    frames = by_stratum({(4, "a"): 5, (9, "a"): 5}, {(4, "a"): 10, (9, "a"): 30})
    frames["aged"] = every_year([(5, 5, 2, 4), (12, 5, 1, 4)], "month", "length", "age", "fish")
    np.testing.assert_allclose(thousands(inputs(frames, class_width=10, seasons=[2, 8]).data), [30, 10])
    np.testing.assert_allclose(thousands(inputs(frames, class_width=10).data), [20, 20])


def test_a_length_class_without_aged_fish_borrows_and_warns():
    aged = tables()["aged"].query("not (year == 2002 and length == 25)").reset_index(drop=True)
    data = inputs({"aged": aged}).data
    np.testing.assert_allclose(thousands(data, 2002), [75, 25])
    assert notes(data)[NoteCode.LENGTH_CLASSES_NOT_AGED] == {
        "count": 1,
        "share": pytest.approx(0.2),
        "year": 2002,
    }


def test_a_year_without_aged_fish_is_refused_unless_the_pooled_key_is_asked_for():
    aged = {"aged": tables([2001, 2003, 2004])["aged"]}
    with pytest.raises(InputError, match=r"year 2002: fish were landed, but there is no key"):
        inputs(aged)
    data = inputs(aged, gaps="pooled").data
    np.testing.assert_allclose(thousands(data, 2002), [65, 35])
    assert (data["catch_log_sd"] > 0).all() and notes(data)[NoteCode.LENGTH_KEY_POOLED] == {"years": "2002"}


@pytest.mark.parametrize("year", [2002, 2004])
def test_a_year_without_lengths_keeps_its_landings(year):
    data = inputs({"lengths": tables([other for other in YEARS if other != year])["lengths"]}).data
    assert np.isnan(thousands(data, year)).all() and data["landings"].sel(year=year) == 170
    assert f"aged: 4 values ({year})" in data.attrs["unused_values"]


def test_what_is_not_used_or_assumed_is_warned_of():
    frames = by_stratum({(4, "a"): 5, (5, "a"): 25, (6, "a"): 15}, {(4, "a"): 10, (5, "a"): 30, (6, "a"): 0})
    frames["landings"] = frames["landings"].drop(columns="area").query("year > 2001").reset_index(drop=True)
    assert notes(inputs(frames, intraclass_correlation=None).data) == {
        NoteCode.LENGTH_STRATA_POOLED: {"labels": ["area"]},
        NoteCode.LENGTHS_TAKEN_AS_INDEPENDENT: {},
        NoteCode.LENGTHS_WITHOUT_LANDINGS: {"count": 3, "years": "2002-2004"},
        NoteCode.LENGTH_YEARS_NOT_LANDED: {"table": "lengths", "years": "2001"},
    }


def test_older_fish_are_pooled_into_the_plus_group():
    aged = every_year([*KEY[:3], (25, 2, 4), (25, 7, 6)], "length", "age", "fish")
    np.testing.assert_allclose(thousands(inputs({"aged": aged}, {"oldest_age": 2}).data), [65, 35])


def test_japanese_tables_with_lengths_across_and_fiscal_months_are_read_as_written():
    # Lengths of 10 to 12 look like months, and months from April to March like a fiscal year.
    rows = [(f"{month}月", "東", *SAMPLE.values()) for month in (4, 12, 3)]
    names = {"year": "年度", "month": "月", "area": "海区", "length": "体長(cm)", "age": "年齢"}
    frames = {
        "lengths": every_year(rows, "month", "area", 10, 11, 12),
        "landings": every_year([("東", 1, 1, 1, 0)], "area", "4月", "12月", "3月", "5月").drop(columns="5月"),
        "aged": every_year(
            [(f"{10 + i // 10}-{11 + i // 10}", *rest) for i, *rest in KEY], "length", "age", "尾数"
        ),
    }
    frames["landings"] = (
        frames["landings"].melt(["year", "area"], var_name="month").sort_values("year", kind="stable")
    )
    data = inputs(
        {name: table.rename(columns=names).reset_index(drop=True) for name, table in frames.items()}
    ).data
    assert data["year"].values.tolist() == YEARS
    np.testing.assert_allclose(data["catch_at_age"], [np.array([0.65, 0.35]) * 3000 / 1.12] * 4)


def test_landings_may_have_a_column_for_each_area_or_month():
    frames = by_stratum(
        {(4, "a"): 5, (4, "b"): 25, (5, "a"): 5}, {(4, "A"): 10, (4, "B"): 30, (5, "A"): 2, (5, "B"): 0}
    )
    for down, across in (("month", "area"), ("area", "month")):
        wide = frames["landings"].pivot(index=["year", down], columns=across, values="t").reset_index()
        np.testing.assert_allclose(
            thousands(inputs(frames | {"landings": wide}, class_width=10).data), [12, 10]
        )


def test_a_table_of_single_fish_may_have_remarks_but_no_other_numbers_or_blank_ages():
    aged = tables()["aged"]
    fish = aged.loc[aged.index.repeat(aged.pop("fish"))].reset_index(drop=True)
    np.testing.assert_allclose(thousands(inputs({"aged": fish.assign(sex="F")}).data), [65, 35])
    with pytest.raises(InputError, match="no numbers but its labels"):
        inputs({"aged": fish.assign(otolith=fish.index + 1)})
    with pytest.raises(InputError, match=r"row 7.*this fish has no age"):
        inputs({"aged": fish.assign(age=fish["age"].where(fish.index != 5))})


def test_market_grades_are_the_same_calculation_with_coarse_classes():
    frames = tables() | {"catch": every_year([(5, 5e4), (15, 3e4), (25, 2e4)], "grade", "fish")}
    # The grades' Dirichlet posterior has the variance of one more fish than were aged.
    frames["graded"] = frames["aged"].rename(columns={"length": "grade"})
    frames["key"] = frames["aged"].eval("fish = fish / 10")
    grades = {"lengths": None, "grades": {"catch": "catch", "samples": "graded", "prior_fish": 0}}
    by_grade = read(merged(SPEC, {"data": grades}), frames=frames).data
    by_length = inputs(frames, aged=None, key="key", key_sample_size=11, sample_size=1e15).data
    for name in ("catch_at_age", "catch_log_sd"):
        xr.testing.assert_allclose(by_length[name], by_grade[name])


def test_the_stated_error_is_the_spread_of_repeated_clustered_samples():
    """Each of 300 years samples one catch anew: 6 clusters of 50 fish, and 15 aged fish in each class."""
    rng, years = np.random.default_rng(1), range(1701, 2001)
    key = np.array([[0.8, 0.2, 0], [0.3, 0.5, 0.2], [0, 0.3, 0.7]])
    # Dirichlet clusters of total concentration 9 have an intraclass correlation of 1 / (9 + 1).
    counts = rng.multinomial(50, rng.dirichlet([4.5, 2.7, 1.8], (300, 6)))
    aged = rng.multinomial(15, key, (300, 3))
    frames = {
        "lengths": pd.DataFrame(
            product(years, range(6), SAMPLE), columns=["year", "sample", "length"]
        ).assign(n=counts.ravel()),
        "aged": pd.DataFrame(product(years, SAMPLE, [1, 2, 3]), columns=["year", "length", "age"]).assign(
            n=aged.ravel()
        ),
        "landings": tables(years)["landings"],
    }
    data = inputs(frames, intraclass_correlation=None).data
    assert float(data["length_correlation"]) == pytest.approx(0.1, abs=0.015)
    np.testing.assert_allclose(data["catch_at_age"].mean("year"), np.array([5e4, 3e4, 2e4]) @ key, rtol=0.03)
    stated = (data["catch_log_sd"] ** 2).mean("year") ** 0.5
    np.testing.assert_allclose(stated, np.log(data["catch_at_age"]).std("year"), rtol=0.12)


def test_effective_sizes_follow_the_design_effect():
    sizes = effective_sizes(np.array([51, 51, 10]), np.array([0, 0, 1]), 3, 0.1)
    np.testing.assert_allclose(sizes, [102 / 6, 10 / 1.9, 0])
    assert intraclass_correlation(np.eye(3) * 9, np.zeros(3, int), np.arange(3.0)) is None


def test_a_peel_loses_the_last_years_samples():
    years = range(2001, 2008)
    assert peel(inputs(tables(years)), 2).data["length_catch"]["year"][-1] == 2005


def changed(name, column, value, row=1):
    table = tables()[name].astype({column: object})
    table.loc[row, column] = value
    return {name: table}


@pytest.mark.parametrize(
    ("frames", "settings", "message"),
    [
        (changed("lengths", "fish", 2.5), {}, "row 3.*not a whole number"),
        (changed("lengths", "fish", -9), {}, "row 3.*negative"),
        (changed("lengths", "length", "large"), {}, "row 3.*not a length"),
        (changed("lengths", "length", 5), {}, "stands twice"),
        (changed("lengths", "length", 15.001), {}, "more than 1,000 classes"),
        (changed("aged", "age", "1+"), {}, "row 3.*plus group below the oldest age"),
        (changed("landings", "year", 20002), {}, "20002"),
        ({"aged": tables()["aged"].eval("length = length * 10")}, {}, "100% of the catch.*\n.*one unit"),
        ({"lengths": tables([1990])["lengths"]}, {}, "no fish were measured in the years of the landings"),
        (by_stratum({(4, "a"): 5}, {(4, "A."): 1}), {}, "no such area"),
        (by_stratum({(4, "a"): 5}, {(5, "a"): 1}), {}, "a stratum that the landings lack"),
        (by_stratum({(4, "a"): 5}, {(4, "a"): 1, (5, "a"): np.nan}), {}, "month 5.*no value"),
        ({}, {"seasons": [1, 7]}, "need the month"),
        ({}, {"aged": None, "key": "aged"}, "do not add up to"),
        ({}, {"aged": None, "cut_points": {1: 10, 2: 20}}, "below the first cut point"),
        ({}, {"aged": None, "cut_points": {1: 20, 2: 10}}, "must rise with age"),
        ({}, {"key": "aged"}, "give one of"),
        ({}, {"raise_to_landings": True}, "needs the whole stock's"),
    ],
)
def test_bad_input_is_refused_with_its_place(frames, settings, message):
    with pytest.raises(InputError, match=message):
        inputs(frames, **settings)
