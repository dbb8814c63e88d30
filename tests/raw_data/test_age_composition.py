"""The age composition of one sample, against a published table and closed forms."""

import numpy as np
import pandas as pd
import pytest

from yearclass.pipelines import InputError, age_composition

LENGTHS = pd.DataFrame({"length": [20, 21, 22], "count": [300, 100, 100]})
AGED = pd.DataFrame({"length": [20, 20, 22, 22], "age": [1, 2, 2, 3], "count": [8, 2, 5, 5]})


def test_the_snapper_agrees_with_quinn_and_derisos_table(peers):
    folder = peers / "snapper-age-length-key"
    lengths = pd.read_csv(folder / "length_frequency.csv").set_axis(["length", "count"], axis=1)
    aged = pd.read_csv(folder / "aged_subsample.csv").set_axis(["length", "age", "count"], axis=1)
    published = pd.read_csv(folder / "reference.csv")
    composition = age_composition(lengths, aged)
    draws = composition["proportion"]
    assert draws.dims == ("draw", "age") and draws["age"].values.tolist() == published["age"].tolist()
    np.testing.assert_allclose(composition["estimate"], published["published_proportion"], atol=5e-5)
    assert (abs(draws.mean("draw") - published["published_proportion"]) < published["published_se"]).all()
    np.testing.assert_allclose(draws.std("draw"), published["published_se"], rtol=0.25)
    from_files = age_composition(folder / "length_frequency.csv", folder / "aged_subsample.csv")
    assert from_files.equals(composition)


def test_a_class_without_aged_fish_takes_the_mean_of_its_neighbours():
    with pytest.warns(UserWarning, match=r"lengths 21, which hold 20.0%"):
        composition = age_composition(LENGTHS, AGED)
    np.testing.assert_allclose(composition["estimate"], [0.7 * 0.8, 0.7 * 0.2 + 0.3 * 0.5, 0.3 * 0.5])
    np.testing.assert_allclose(composition["proportion"].sum("age"), 1)


def test_with_a_certain_key_the_error_is_that_of_the_effective_sample():
    lengths = pd.DataFrame({"length": [20, 21], "count": [30_000, 10_000]})
    aged = pd.DataFrame({"length": [20, 21], "age": [1, 2], "count": [10_000, 10_000]})
    draws = age_composition(lengths, aged, effective_size=99)["proportion"]
    np.testing.assert_allclose(draws.std("draw"), np.sqrt(0.75 * 0.25 / 100), rtol=0.04)


def test_repeated_rows_and_rows_of_single_fish_are_added_up():
    lengths = LENGTHS.drop(1)
    expected = age_composition(lengths, AGED)
    singles = [table.loc[table.index.repeat(table["count"])] for table in (lengths, AGED)]
    assert age_composition(*(table.assign(count=1) for table in singles)).equals(expected)
    by_fish = (table.drop(columns="count").reset_index(drop=True) for table in singles)
    assert age_composition(*by_fish).equals(expected)


@pytest.mark.parametrize(
    ("lengths", "aged", "cause"),
    [
        (LENGTHS, AGED.assign(length=AGED["length"] * 10), "100% of the measured fish"),
        (LENGTHS.assign(count=[0.6, 0.2, 0.2]), AGED, "not a whole number"),
        (LENGTHS.assign(count=[3, -1, 2]), AGED, "row 3.*negative"),
        (LENGTHS.assign(count=0), AGED, "no value is above zero"),
        (LENGTHS, AGED.assign(age=[1, 2, np.nan, 3]), "row 4.*no age"),
        (LENGTHS.assign(length=[20, np.nan, 22]), AGED, "row 3.*length"),
        (LENGTHS, AGED.drop(columns="age"), "age"),
        ([1, 2], AGED, "DataFrame"),
    ],
)
def test_bad_tables_are_refused(lengths, aged, cause):
    with pytest.raises(InputError, match=cause):
        age_composition(lengths, aged)
