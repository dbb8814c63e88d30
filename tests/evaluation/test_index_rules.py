"""The rules that need only an index and catches."""

import numpy as np
import pandas as pd
import pytest

from yearclass.models.management.procedures.index_rules import one_over_two
from yearclass.pipelines import InputError, type2_catch
from yearclass.pipelines.index_rule import describe_file


def test_all_of_frasyr23s_cases(peers):
    folder = peers / "frasyr_mse" / "type2"
    series, cases = pd.read_csv(folder / "series.csv"), pd.read_csv(folder / "results.csv")
    assert len(cases) == 50
    for case in cases.to_dict("records"):
        own = series[series["series"] == case["series"]].set_index("year").loc[: case["last_year"]]
        keys = ("target", "limit_share", "ban_share", "beta", "catch_years", "max_change", "scale_until")
        settings = {key: case[key] for key in keys if pd.notna(case[key])}
        found = type2_catch(own["index"], own["catch"], delta=[case[f"delta{i}"] for i in "123"], **settings)
        for name in ("abc", "level", "aav", "mean_catch"):
            assert found[name] == pytest.approx(case[name], rel=1e-8), case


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
    found = one_over_two(np.column_stack([np.tile(past, (3, 1)), last]), np.full(3, 100.0))
    assert found == pytest.approx([150, 180, 20 * 0.01 / np.exp(-1.645 * np.sqrt(2 / 3))])
