"""Hatchery releases: reading them, their equilibrium and future, and the posterior of a simulated stock."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from advice.stocks import codes, path, points
from environment.worlds import FIRST, MATURITY, WEIGHT, YEARS, numbers_at_age, series, world

from yearclass.data.errors import InputError
from yearclass.data.source import describe_unused, reading_notes
from yearclass.models.management.age.recruitment import Recruitment
from yearclass.pipelines import assess, peel, project, read
from yearclass.pipelines.starter.start import from_files
from yearclass.pipelines.steps import fit

CASE = Path(__file__).parent / "cases" / "vpa.csv"
LAST = FIRST + YEARS - 1
WILD = 1e7 * np.random.default_rng(0).lognormal(0, 0.1, YEARS)
RELEASED, SURVIVAL = 1e8 * np.tile([0, 1, 3, 2.0], YEARS // 4), 0.05
DETERMINISTIC = {"noise": "none", "runs": 10, "extrapolate_curve": True, "closed_loop": {"replicates": 0}}


def stocked(hatchery=None, management=None, **frames):
    """A simulated stock with releases, whose true numbers stand in for a VPA."""
    spec, tables, truth = world(np.random.default_rng(1), np.log((WILD + SURVIVAL * RELEASED) / 1e7))
    labels = pd.Index(FIRST + np.arange(YEARS), name="year"), range(1, 5)
    tables |= {name: pd.DataFrame(truth[name], *labels).reset_index() for name in ("numbers", "f")}
    spec["hatchery"] = hatchery or {"released": "released", "survival": SURVIVAL}
    spec["vpa"] = {"external": {"numbers": "numbers", "f": "f"}}
    spec["management"] |= DETERMINISTIC | (management or {})
    return read(spec, frames=tables | {"released": series(RELEASED)} | frames), truth


@pytest.fixture(scope="module")
def result():
    return assess(stocked()[0], bayes=False)


def test_the_curve_and_the_contribution_are_those_of_the_truth(result):
    truth, estimate = stocked()[1], result.estimates["vpa"].squeeze()
    assert result.tables["recruitment_curves"]["a"].iloc[0] == pytest.approx(np.exp(np.log(WILD).mean()))
    hatchery = numbers_at_age(SURVIVAL * RELEASED, truth["f"] + truth["m"])[4:]
    for name, weight in (("ssb", WEIGHT * MATURITY), ("catch", WEIGHT * -np.expm1(-truth["f"][4:]))):
        share = (hatchery * weight).sum(axis=1) / (truth["numbers"][4:] * weight).sum(axis=1)
        np.testing.assert_allclose(estimate[f"hatchery_share_of_{name}"][4:], share, rtol=1e-6)


def test_future_releases_are_recent_ones_a_schedule_or_a_scenario(result):
    wild, advised = np.exp(np.log(WILD).mean()), "beta_0.8"
    assert list(path(result, advised, "recruitment").loc[LAST + 1 :]) == pytest.approx([wild + 1e7] * 12)
    assert list(path(result, "releases_0.0", "hatchery_recruits")[:4]) == pytest.approx([1e7, 1e7, 0, 0])
    changed = project(result, {"releases": {LAST + 2: 4e8, LAST + 4: 1e8}, "release_ratios": [0.5]})
    recruits = path(changed, advised, "recruitment").loc[LAST + 1 : LAST + 5] - wild
    assert list(recruits) == pytest.approx([1e7, 2e7, 2e7, 5e6, 5e6])
    assert list(path(changed, "releases_0.5", "hatchery_recruits")[1:5]) == pytest.approx(
        [1e7, 1e7, 1e7, 2.5e6]
    )


def test_reference_points_assume_releases_only_when_asked(result):
    wild, stocked_points = points(result), points(project(result, {"releases_in_targets": True}))
    assert (wild["hatchery_recruits"], stocked_points["hatchery_recruits"]) == (0, pytest.approx(1e7))
    ratio = 1 + 1e7 / np.exp(np.log(WILD).mean())
    assert stocked_points["ssb_target"] / wild["ssb_target"] == pytest.approx(ratio, rel=1e-4)


def test_the_equilibrium_of_a_beverton_holt_curve_solves_its_quadratic():
    a, b, hatchery, zero = 4000.0, 1e-3, 5e5, np.zeros(1)
    curve = Recruitment("beverton_holt", a + zero, b + zero, zero, zero, 1, "none", "median", zero)
    per_recruit = np.geomspace(1e-6, 1e-2, 9)[:, None]
    linear = 1 - per_recruit * (a + b * hatchery)
    root = (np.sqrt(linear**2 + 4 * b * per_recruit * hatchery) - linear) / (2 * b * per_recruit)
    np.testing.assert_allclose(replace(curve, hatchery=hatchery + zero).equilibrium(per_recruit), root, 1e-9)


def test_survival_by_year_goes_on_at_that_of_the_recent_releases():
    rates = np.r_[[0.01] * (YEARS - 3), 0.06, 0.02, 0.03]
    inputs, _ = stocked({"released": "released", "survival": "rates"}, rates=series(rates))
    future = path(assess(inputs, bayes=False), "beta_0.8", "hatchery_recruits")
    assert list(future[:2]) == pytest.approx([6e6, (6e6 + 6e6 + 6e6) / 3])


def test_years_without_wild_recruits_are_left_out_with_a_warning_and_a_wrong_unit_is_refused():
    survivors = SURVIVAL * RELEASED
    survivors[5] = 1e9
    result = assess(stocked({"survivors": "survivors"}, survivors=series(survivors))[0], bayes=False)
    assert "no_wild_recruits" in codes(result)
    assert result.tables["recruitment_curves"]["a"].iloc[0] == pytest.approx(
        np.exp(np.log(np.delete(WILD, 5)).mean())
    )
    with pytest.raises(InputError, match="Check their unit"):
        assess(stocked({"survivors": "released"})[0], bayes=False)


def test_gaps_in_the_releases():
    late = stocked(released=series(RELEASED[5:], FIRST + 5))[0].data
    assert list(late["releases"][3:7]) == [0, 0, 1e8, 3e8]
    assert "releases_begin_later" in [note.code for note in reading_notes(late)]
    short = series(RELEASED[:-1])
    with pytest.raises(InputError, match=f"year {LAST}.*has no value"):
        stocked(released=short)
    for gaps, last in (("zero", 0), ("interpolate", 3e8)):
        hatchery = {"released": "released", "survival": SURVIVAL, "gaps": gaps}
        assert stocked(hatchery, released=short)[0].data["releases"][-1] == last
    longer = stocked(released=series(np.append(RELEASED, 5)))[0].data
    assert f"Not used from released: 1 value ({LAST + 1})" in describe_unused(longer)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hatchery": {"released": "released"}}, "go together"),
        ({"hatchery": {"released": "released", "survivors": "released", "survival": 0.1}}, "give one of"),
        ({"hatchery": {"released": "released", "survival": 5}}, "0.05"),
        (
            {"hatchery": {"released": "released", "survival": {"distribution": "beta", "a": 1}}},
            "takes exactly",
        ),
        (
            {"hatchery": {"released": "released", "survival": {"distribution": "half_normal", "sd": 1}}},
            "0 and 1",
        ),
        (
            {"hatchery": {"released": "released", "survival": "rates"}, "rates": series([5.0] * YEARS)},
            "row 2.*above 1",
        ),
        ({"released": series(-RELEASED)}, "row 3.*negative"),
        ({"released": series(0 * RELEASED)}, "no releases"),
        ({"management": {"releases": {LAST: 5.0}}}, "not projected"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        stocked(**changes)


def test_future_releases_need_past_ones():
    with pytest.raises(InputError, match="no hatchery releases"):
        read("anchovy", changes={"management": {"releases": 100}})


def test_the_posterior_finds_the_survival_and_the_wild_recruitment_even_in_a_peel():
    prior = {"distribution": "beta", "a": 2, "b": 10}
    inputs = peel(stocked({"released": "released", "survival": prior}, {"releases": {LAST + 2: 0}})[0], 2)
    np.testing.assert_array_equal(inputs.data["releases"], RELEASED[:-2])
    sampler = inputs.spec.sampler.model_copy(update={"quick": True, "draws": 100, "chains": 2})
    posterior = fit(inputs.spec.model_copy(update={"sampler": sampler}), inputs.data).posterior
    # The prior's median is three times the true survival, and all recruits are 1.75 times the wild ones.
    assert float(posterior["release_survival"].median()) == pytest.approx(SURVIVAL, rel=0.25)
    assert float(posterior["wild_recruits"].median()) == pytest.approx(1e7, rel=0.2)
    hatchery = posterior["release_survival"] * inputs.data["releases"]
    np.testing.assert_allclose(posterior["wild_recruits"] + hatchery, posterior["recruitment"], rtol=1e-5)


# frasyr's blocks


def started(tmp_path, blocks=None):
    """Run `init` on the case, with these blocks in place of its own."""
    text = CASE.read_text()
    if blocks is not None:
        header = re.search(r"# release dat\n(.*\n)", text)[1]
        written = "".join(f"# {name}\n{header}{rows}\n\n" for name, rows in blocks.items())
        text = re.sub(r"# release dat\n.*\n.*\n", written, text)
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "vpa.csv").write_text(text)
    outcome = from_files(tmp_path / "new", tmp_path / "in" / "vpa.csv")
    units = {"numbers": "thousand", "weight": "g"}
    return outcome, read(tmp_path / "new", changes={"units": units})


def row(value, age=0):
    return ",".join(map(str, [age, *[value] * 28]))


def test_init_reads_frasyrs_releases(tmp_path):
    outcome, inputs = started(tmp_path)
    assert not any("release" in line for line in outcome.unused)
    np.testing.assert_allclose(inputs.data["releases"], 2e6)


@pytest.mark.parametrize(
    ("blocks", "warning"),
    [
        ({"release alive dat": row(2000)}, None),
        ({"releasealldat": row(20000), "release aliverate dat": row(0.1)}, None),
        ({"release alive dat": f"{row(2000)}\n{row(5, age=1)}"}, "age 1 are not used"),
    ],
)
def test_each_form_of_frasyrs_blocks(tmp_path, blocks, warning):
    outcome, inputs = started(tmp_path, blocks)
    np.testing.assert_allclose(inputs.data["releases"] * inputs.data.get("release_survival", 1), 2e6)
    mentions = [line for line in outcome.warnings if "release" in line]
    assert [warning in line for line in mentions] == [True] * bool(warning)


@pytest.mark.parametrize(
    "blocks",
    [
        {"release all dat": row(20000)},
        {"release dat": row(2000), "release all dat": row(20000), "release aliverate dat": row(0.1)},
        {"release ratio dat": row(0.5)},
    ],
)
def test_init_warns_of_blocks_that_it_cannot_use(tmp_path, blocks):
    outcome, inputs = started(tmp_path, blocks)
    assert inputs.spec.hatchery is None
    assert any("releases in vpa.csv are left out" in line for line in outcome.warnings)


def test_init_points_out_a_table_of_releases(tmp_path):
    (tmp_path / "vpa.csv").write_text(CASE.read_text().replace("# release dat", "# other"))
    series([100.0] * 28, 1995).to_csv(tmp_path / "放流尾数.csv", index=False)
    assert any(
        "放流尾数.csv may hold hatchery" in line for line in from_files(tmp_path / "new", tmp_path).warnings
    )
