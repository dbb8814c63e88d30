"""The rules that need only an index and catches."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from yearclass.models.management.procedures.index_rules import index_trigger, one_over_two
from yearclass.models.management.procedures.managers import one_over_two_rule
from yearclass.models.management.procedures.monitoring import ManagerData
from yearclass.pipelines import InputError, type2_catch
from yearclass.pipelines.index_rule import describe_file


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_all_of_frasyr23s_cases(peers):
    folder = peers / "frasyr_mse" / "type2"
    series, cases = pd.read_csv(folder / "series.csv"), pd.read_csv(folder / "results.csv")
    assert len(cases) == 50
    for case in cases.to_dict("records"):
        data = series[series["series"] == case["series"]].set_index("year").loc[: case["last_year"]]
        keys = ("target", "limit_share", "ban_share", "beta", "catch_years", "max_change", "scale_until")
        settings = {key: case[key] for key in keys if pd.notna(case[key])}
        advice = type2_catch(
            data["index"], data["catch"], delta=[case[f"delta{i}"] for i in "123"], **settings
        )
        for name in ("abc", "level", "aav", "mean_catch"):
            assert advice[name] == pytest.approx(case[name], rel=1e-8), case


def test_a_users_file_gives_the_catch_worked_by_hand(tmp_path):
    # The last index is the mean, so D = 0.5; the changes are 1, 2/5, so AAV = 0.7.
    (tmp_path / "stock.csv").write_text("year,cpue,t\n2018,1,100\n2019,3,200\n2020,2,300\n")
    gain = 0.5 + 0.4 * 1.49**0.4 * (0.56 - 0.5) / 0.5
    for language in ("en", "ja"):
        text = describe_file(tmp_path / "stock.csv", "cpue", "t", None, None, language)
        assert f"{200 * np.exp(gain * -0.3):.1f}" in text
        assert "2022" in text


@pytest.mark.parametrize("index", [[1.0, 2.0], [2.0, 2.0, 2.0], [1.0, -2.0, 3.0], ["a", "b", "c"]])
def test_an_index_that_gives_no_level_is_refused(index):
    with pytest.raises(InputError, match="index"):
        type2_catch(pd.Series(index), pd.Series([1.0, 1.0, 1.0]))


def test_one_over_two_is_bounded_and_has_a_safeguard():
    past, last = np.exp([-1.0, 1.0, 0.0, np.nan, 0.0]), np.array([1.5, 9.0, 0.01])
    index = np.column_stack([np.tile(past, (3, 1)), last])
    quotas = one_over_two(index, np.full(3, 100.0), index_trigger(past))
    assert quotas == pytest.approx([150, 180, 20 * 0.01 / np.exp(-1.645 * np.sqrt(2 / 3))])


def test_the_trigger_of_one_over_two_does_not_fall_with_the_stock():
    real, simulated = [100, 120, 80, 110, 90, 105, 95, 115, 85, 100], [50, 45, 40, 42, 41]
    shared = xr.Dataset({"index": (("year", "series"), np.array(real + [np.nan] * 5)[:, None])})
    values = {"index": np.array(real + simulated, float)[None, :, None], "catch": np.full((1, 15), 100.0)}
    # The index is level, at 51% of the real series' trigger.
    assert one_over_two_rule(0)(ManagerData(2030, shared, values, False, {})) == pytest.approx([51], abs=0.5)


def series(**changes):
    """Ten invented years, in which the last values of `index` or `catch` are replaced."""
    index = [75.83, 67.04, 62.71, 64.21, 80.67, 35.78, 57.5, 62.96, 44.31, 66.2]
    catch = [1855.3, 2030.5, 2200.5, 2066.1, 2354.6, 2380.9, 2066.7, 2001.6, 1959.6, 2064.7]
    table = pd.DataFrame({"index": index, "catch": catch}, pd.RangeIndex(2010, 2020, name="year"))
    for name, values in changes.items():
        table.loc[2020 - len(values) :, name] = values
    return table


def test_a_bound_on_the_change_neither_lifts_a_ban_nor_prolongs_a_closure():
    settings = {"ban_share": 0.2, "max_change": 0.2}
    banned, closed = series(index=[5.0]), series(catch=[0.0])
    assert type2_catch(banned["index"], banned["catch"], **settings)["abc"] == 0
    reopened = type2_catch(closed["index"], closed["catch"], **settings)
    assert reopened["abc"] == pytest.approx(reopened["alpha"] * reopened["mean_catch"])
    assert reopened["abc"] > 0


@pytest.mark.parametrize(
    ("changes", "figure"),
    [
        ({"catch": [2_064_700]}, "2019"),
        ({"index": [66_200]}, "2019"),
        ({"catch": [np.nan] * 4 + [2064.7]}, "2019"),
        ({"index": [np.nan] * 7}, "2012"),
        ({"catch": [np.nan] * 4}, "2015"),
    ],
)
def test_doubtful_series_get_a_warning(changes, figure, tmp_path):
    table = series(**changes)
    with pytest.warns(UserWarning, match=figure) as caught:
        type2_catch(table["index"], table["catch"])
    (warning,) = caught
    table.to_csv(tmp_path / "stock.csv")
    assert str(warning.message) in describe_file(tmp_path / "stock.csv", "index", "catch", None, None, "en")


@pytest.mark.filterwarnings("error")
def test_sound_series_get_no_warning():
    assert type2_catch(series()["index"], series()["catch"])["catch_count"] == 5
