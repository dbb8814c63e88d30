"""Fleets' tables to the stock's catch. The data are simulated."""

import numpy as np
import pytest
from fleets.fisheries import FIRST, INSHORE, by_year, divided, long, wide

from yearclass.data.source import reading_notes
from yearclass.pipelines import InputError, read


def codes(data):
    return {note.code for note in reading_notes(data)}


def test_the_catch_is_the_sum_at_the_fleets_mean_weight():
    spec, frames, catch, weight = divided()
    spec["fleets"]["inshore"]["catch_weight"] = (weight / 2).tolist()
    data = read(spec, frames=frames).data
    np.testing.assert_allclose(data["catch_at_age"], catch)
    np.testing.assert_allclose(data["catch_weight"][3] * 1000, weight * (1 - INSHORE / 2))
    np.testing.assert_allclose(data["fleet_catch_at_age"].sel(fleet="inshore"), catch * INSHORE)


def test_one_fleet_is_the_plain_stock():
    spec, frames, catch, _ = divided()
    spec["fleets"] = {"all": {"catch_at_age": "catch.csv"}}
    data = read(spec, frames=frames).data
    assert "fleet" not in data.dims
    np.testing.assert_allclose(data["catch_at_age"], catch)


def test_years_known_only_as_a_sum():
    spec, frames, catch, _ = divided()
    spec["data"]["catch_at_age"] = "catch.csv"
    frames |= {name: frames[name].query("year >= 1995") for name in ("inshore.csv", "offshore.csv")}
    data = read(spec, frames=frames).data
    np.testing.assert_allclose(data["catch_at_age"], catch)
    assert data["fleet_catch_at_age"].sel(year=1994).isnull().all()
    assert data["fleet_fishing"].all()


def test_fleets_that_miss_a_part_of_the_total_are_refused():
    spec, frames, catch, _ = divided()
    spec["data"]["catch_at_age"] = "whole.csv"
    with pytest.raises(InputError, match=r"add up to 0\.5 times"):
        read(spec, frames=frames | {"whole.csv": long(2 * catch)})


@pytest.mark.parametrize("ratio", [None, [2.0, 1.0, 0.0, 0.0]])
def test_a_fleet_known_by_its_total_selects_like_another(ratio):
    spec, frames, catch, weight = divided()
    third = 0.4 * catch * INSHORE * (ratio or 1)
    frames["third.csv"] = by_year(third @ weight / 1000)
    spec["fleets"]["third"] = {"landings": "third.csv", "like": "inshore", "selectivity_ratio": ratio}
    data = read(spec, frames=frames).data
    np.testing.assert_allclose(data["catch_at_age"], catch + third)
    np.testing.assert_allclose(data["catch_log_sd"], 0.5 * third / (catch + third))
    assert "ages_borrowed" in codes(data)


def test_a_year_without_ages_is_raised_from_its_landings():
    spec, frames, catch, weight = divided()
    landed = catch * INSHORE @ weight / 1000
    frames |= {"inshore.csv": frames["inshore.csv"].query("year != 1997"), "landed.csv": by_year(landed)}
    spec["fleets"]["inshore"]["landings"] = "landed.csv"
    inshore = read(spec, frames=frames).data["fleet_catch_at_age"].sel(fleet="inshore", year=1997)
    assert inshore.values @ weight / 1000 == pytest.approx(landed[1997])


def test_proportions_are_raised_to_the_landings():
    spec, frames, catch, weight = divided()
    inshore = wide(frames["inshore.csv"])
    frames |= {
        "inshore.csv": long(inshore.div(inshore.sum(axis=1), axis=0)),
        "t.csv": by_year(inshore @ weight / 1000),
    }
    spec["fleets"]["inshore"] |= {"landings": "t.csv", "raise_to_landings": True}
    np.testing.assert_allclose(read(spec, frames=frames).data["catch_at_age"], catch)


def test_discards_join_their_fleets_catch_at_their_own_weight():
    spec, frames, catch, weight = divided()
    frames["thrown.csv"] = long(catch * [0.2, 0, 0, 0])
    spec["fleets"]["inshore"] |= {"discards_at_age": "thrown.csv", "discard_weight": (weight / 2).tolist()}
    data = read(spec, frames=frames).data
    np.testing.assert_allclose(data["catch_at_age"], catch * [1.2, 1, 1, 1])
    np.testing.assert_allclose(data["discards"], 0.1 * catch[1] * weight[0] / 1000)
    np.testing.assert_allclose(data["fleet_discarded"].sel(fleet="inshore", age=1), 0.1 / 0.9)


def test_a_fleet_that_began_late_is_taken_as_idle_and_one_with_a_gap_is_refused():
    spec, frames, catch, _ = divided()
    data = read(spec, frames=frames | {"inshore.csv": frames["inshore.csv"].query("year > 1992")}).data
    np.testing.assert_allclose(data["catch_at_age"].sel(year=FIRST), catch.loc[FIRST] * (1 - INSHORE))
    assert "fleet_taken_as_idle" in codes(data)
    ended = frames | {"inshore.csv": frames["inshore.csv"].query("year < 2004")}
    with pytest.raises(InputError, match="fleet inshore has no catch for 2004-2005"):
        read(spec, frames=ended)
    spec["fleets"]["inshore"]["years"] = [FIRST, 2003]
    assert not read(spec, frames=ended).data["fleet_fishing"].sel(fleet="inshore", year=2005)


def test_a_blank_in_a_large_fleet_leaves_the_sum_unknown():
    spec, frames, *_ = divided()
    frames["inshore.csv"].loc[8, "value"] = np.nan
    catch = read(spec, frames=frames).data["catch_at_age"]
    assert catch.isnull().sum() == 1
    assert catch.sel(year=1992, age=1).isnull()


def test_landings_without_any_value_are_refused():
    spec, frames, catch, _ = divided()
    spec["fleets"]["inshore"]["landings"] = "landed.csv"
    with pytest.raises(InputError, match="no value in any"):
        read(spec, frames=frames | {"landed.csv": by_year(catch[1] * np.nan)})


def test_a_first_age_that_lost_its_heading_is_not_dropped(tmp_path):
    spec, frames, catch, _ = divided()
    catch.rename(columns={1: ""}).to_csv(tmp_path / "wide.csv")
    spec["fleets"]["inshore"]["catch_at_age"] = str(tmp_path / "wide.csv")
    with pytest.raises(InputError, match=r"row 2, column 2.*no header above it"):
        read(spec, frames=frames)


def test_older_ages_are_pooled_in_every_fleet():
    spec, frames, catch, _ = divided()
    spec["data"]["oldest_age"], spec["indices"] = 3, {}
    data = read(spec, frames=frames).data
    np.testing.assert_allclose(data["catch_at_age"].sel(age=3), catch[3] + catch[4])
    np.testing.assert_allclose(data["fleet_catch_at_age"].sum("fleet"), data["catch_at_age"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fleets": {"x": {"catch_weight": 1.0}}}, "give `catch_at_age`, or `landings`"),
        ({"fleets": {"x": {"landings": "eggs.csv", "like": "inshor"}}}, "inshore"),
        ({"fleets": {"inshore": {"years": [1990, 1999]}}}, "has catches in 2000-2005"),
        ({"management": {"fleet_shares": {"inshore": 0.5, "offshore": 0.3}}}, "add up to 0.8"),
        ({"management": {"fleet_shares": {"onshore": 1}}}, "no fleet has this name"),
        ({"indices": {"eggs": {"follows": "exploitable_biomass", "fleet": "x"}}}, "no fleet is named 'x'"),
        ({"errors": {"catch_scaling": [[1990, 2005]]}}, "every year scaled"),
        ({"errors": {"catch_scaling": [[1980, 1995]]}}, "Choose from 1990-2005"),
    ],
)
def test_what_cannot_be_meant_is_refused(changes, message):
    spec, frames, *_ = divided()
    with pytest.raises(InputError, match=message):
        read(spec, frames=frames, changes=changes)
