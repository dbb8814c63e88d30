"""ASAP3 files, each with a setting that is easy to misread or with some damage. All are simulated."""

from pathlib import Path

import numpy as np
import pytest
from fleets.asap_files import SAMPLE, simulate

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.indexed_abundance import index_weights
from yearclass.data.age.landings import catch_in_tonnes
from yearclass.data.readers.asap import read_asap
from yearclass.pipelines import InputError, assess, read
from yearclass.pipelines.starter.start import from_files

CASES = Path(__file__).parents[1] / "files" / "cases"


@pytest.fixture
def start(tmp_path):
    """Run `init` on a case or a simulated stock. Give the specification, the data and the warnings."""

    def run(case):
        path = CASES / case / "stock.dat" if isinstance(case, str) else case.write(tmp_path)
        warnings = " ".join(from_files(tmp_path / "new", path).warnings)
        inputs = read(tmp_path / "new")
        return inputs.spec, AgeDataset(inputs.data), warnings

    return run


@pytest.fixture
def stock():
    return simulate(1, varied=False)


def last_vpa_ssb(folder):
    settings = {
        "ridge_lambda": 0,
        "peels": 0,
        "bootstrap": 0,
        "jackknife": False,
        "m_factors": [],
        "starts": 3,
    }
    changes = {"vpa": settings, "management": {"runs": 10, "betas": [0.8], "closed_loop": {"replicates": 0}}}
    return assess(folder, changes=changes, bayes=False).estimates["vpa"]["ssb"].sel(year=2022).item()


def test_the_sample_file_gives_the_simulated_catches(tmp_path, stock):
    from_files(tmp_path, SAMPLE)
    data = AgeDataset(read(tmp_path).data)
    np.testing.assert_allclose(
        data.fleet_catch_at_age.sel(fleet="fleet1") / 1e3, stock.catches["fleet1"], 1e-6
    )
    assert data.series == [*(f"survey0 age {age}" for age in (1, 2, 3, 4, "5+")), "survey1"]


def test_month_zero_is_the_start_of_the_year(start):
    assert start("asap-month-zero")[0].indices["winter"].timing == 0


def test_a_cv_that_is_not_positive_leaves_a_year_next_to_no_weight(start):
    _, data, warnings = start("asap-cv-zero")
    expected = np.sqrt(np.log1p(np.where(np.isin(data.years, [2004, 2008]), 100, 0.3) ** 2))
    np.testing.assert_allclose(data.index_log_sd.sel(series="Spring age 1"), expected)
    assert "no CV for 2004, 2008" in warnings


def test_an_index_counts_only_the_ages_that_its_fixed_selectivity_allows(start):
    index = start("asap-fixed-index-selectivity")[0].indices["young"]
    assert (index.follows, index.ages, index.selectivity) == ("numbers", (1, 1), None)


def test_a_fleets_total_is_the_weight_of_its_own_ages(start):
    _, data, warnings = start("asap-fleet-ages")
    np.testing.assert_allclose(data.catch_at_age.sel(year=2001), [0, 136e3, 75e3, 0])
    assert "covers ages 2-3" in warnings


def test_a_weighted_f_is_warned_of(start):
    assert "F weighted by numbers" in start("asap-freport-weighting")[2]


def test_an_index_in_weight_has_its_own_weights(start):
    weight = index_weights(start("asap-index-weights")[1].dataset)["weight"].sel(series="Second")
    np.testing.assert_allclose(
        1e3 * weight.sel(year=[2001, 2010]), [[0.1, 0.3, 0.6, 1], [0.05, 0.15, 0.3, 0.5]]
    )


def test_an_index_without_weight_in_the_likelihood_is_left_out(start, tmp_path):
    spec, _, warnings = start("asap-index-of-no-weight")
    assert list(spec.indices) == ["survey"]
    assert "'trial' is left out: its likelihood weight" in warnings
    # The truth is 7,449 t, and the false index would give about 9,000.
    assert last_vpa_ssb(tmp_path / "new") == pytest.approx(7449, rel=0.05)


def test_a_gap_in_a_fleets_totals_is_filled_from_its_numbers(start, tmp_path):
    _, data, warnings = start("asap-missing-total-as-zero")
    assert catch_in_tonnes(data.dataset).sel(year=2020) == pytest.approx(3136, abs=1)
    assert "no total weight for 2020" in warnings
    assert last_vpa_ssb(tmp_path / "new") == pytest.approx(7449, rel=0.01)


def test_a_gap_in_the_totals_beside_proportions_is_refused(start, stock):
    catch = stock.fields["catch 2"]
    catch[:, :-1] /= catch[:, :-1].sum(axis=1, keepdims=True)
    catch[4, -1] = -999
    with pytest.raises(InputError, match="fleet 'fleet1': it has no total weight for 2005"):
        start(stock)


def test_a_gap_in_the_only_fleets_catch_is_unknown(start, stock):
    stock.fields["catch 2"][:] = 0
    stock.fields["catch 1"][4] = -999
    _, data, warnings = start(stock)
    assert data.years[data.catch_at_age.isnull().all("age") & data.landings.isnull()].tolist() == [2005]
    assert "2005: the catch is unknown" in warnings


def test_a_fleet_without_ages_selects_as_the_fleet_of_its_block(start, stock):
    stock.fields["catch sample sizes"][:, 1] = 0
    stock.fields["blocks"][1] = stock.fields["blocks"][0]
    assert start(stock)[0].fleets["fleet1"].like == "fleet0"


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"released 1": np.full((12, 5), 0.2)}, "releases fish that die in 2001-2012"),
        (
            {"discards 1": np.ones((12, 6)), "discard lambdas": [0, 0]},
            "discards of fleet 'fleet0' are left out",
        ),
        ({"catch lambdas": [1, 0]}, "'fleet1' have a likelihood weight (lambda) of 0"),
        ({"catch CVs": np.zeros((12, 2))}, "have no CV in 2001-2012"),
        ({"catch sample sizes": np.tile([50, 0], (12, 1))}, "'fleet1' has no ages"),
        ({"index month": [4, 14]}, "has month 14, and is put at the end"),
        ({"index weights": [1, 0], "index unit of total": [2, 1]}, "'survey1' points to no weights"),
        ({"index selectivity": np.ones((2, 11, 4))}, "'survey1': ASAP estimates its selectivity"),
        ({"phase of q": -1}, "starting values: catchability"),
        ({"lambda of steepness": 1}, "penalties on steepness"),
        ({"spawners' weights": 1, "January weights": 2}, "weights on 1 January"),
    ],
)
def test_a_setting_that_would_change_the_result_is_warned_of(start, stock, changes, warning):
    stock.fields |= changes
    assert warning in start(stock)[2]


def test_ordinary_settings_get_no_warning_but_that_of_the_first_age(tmp_path):
    warnings = [
        line
        for line in from_files(tmp_path, SAMPLE).warnings
        if "scaled to match the landed weight" not in line
    ]
    assert [line[:24] for line in warnings] == ["Ages are counted from 1,"]


@pytest.mark.parametrize(
    ("heading", "change", "section"),
    [
        ("natural mortality", lambda line: "", "natural mortality"),
        ("maturity", lambda line: line + " 1.0", "maturity"),
        ("catch 2", lambda line: line.replace(".", "g", 1), "catch of fleet 2"),
        ("catch 1", lambda line: f"{line}\n{line}", "catch of fleet 1"),
        ("index 2", lambda line: "", "index 2"),
        ("catch CVs", lambda line: "", "catch precision"),
    ],
)
def test_a_damaged_file_is_refused_with_its_section(tmp_path, heading, change, section):
    lines = SAMPLE.read_text().splitlines()
    damaged = lines.index(f"# {heading}") + 3
    lines[damaged] = change(lines[damaged])
    (tmp_path / "stock.dat").write_text("\n".join(lines))
    with pytest.raises(InputError, match=f"section '{section}', line"):
        from_files(tmp_path / "new", tmp_path / "stock.dat")
    assert not (tmp_path / "new").exists()


def test_a_file_that_was_cut_short_or_has_no_comments(stock):
    lines = SAMPLE.read_text().splitlines()
    with pytest.raises(InputError, match=r"section 'discards of fleet 1'.*ends before"):
        read_asap(SAMPLE, "\n".join(lines[: lines.index("# discards 1") + 4]))
    fleet = read_asap(SAMPLE, "\n".join(line for line in lines if not line.startswith("#"))).fleets[1]
    assert fleet.name == "fleet 2"
    np.testing.assert_allclose(fleet.landings.total, stock.fields["catch 2"][:, -1])
