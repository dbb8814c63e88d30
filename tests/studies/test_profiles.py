import numpy as np
import pytest
from studies.small_stock import assessed, small_stock

from yearclass.data.results import DRAWS
from yearclass.pipelines import diagnose
from yearclass.pipelines.studies import profiles
from yearclass.reports import diagnostics
from yearclass.reports.blocks import Picture
from yearclass.reports.page import composing


@pytest.fixture(autouse=True)
def three_points(monkeypatch):
    monkeypatch.setattr(profiles, "FACTORS", (0.7, 1.0, 1.5))


def with_conflict():
    """The small stock with two more indices of SSB, of which one drifts up and the other down."""
    spec, frames, truth = small_stock()
    rng, trend = np.random.default_rng(2), np.linspace(0, 1, len(truth)) ** 2
    for name, drift in (("rising", 1), ("falling", -1)):
        values = truth["ssb"] * np.exp(drift * trend + rng.normal(0, 0.1, len(truth)))
        frames[f"{name}.csv"] = values.rename("value").reset_index()
        spec["indices"] |= {name: {"data": f"{name}.csv", "follows": "ssb"}}
    return spec, frames


def profile_of(table, parameter):
    return table[table["parameter"] == parameter].pivot(
        index="value", columns="data_set", values="log_likelihood"
    )


def test_a_planted_conflict_between_two_indices_shows_by_both_methods():
    run = assessed(*with_conflict(), bayes=True)
    result = diagnose(run, only="profile", workers=1)
    assert list(result.tables["profile"])[:4] == ["parameter", "value", "data_set", "log_likelihood"]
    for name in ("profile", "vpa_profile"):
        assert result.tables[name]["status"].eq("done").all()
        scale = profile_of(result.tables[name], "scale")
        assert scale["rising"].is_monotonic_increasing and scale["falling"].is_monotonic_decreasing
        assert (np.ptp(scale[["rising", "falling"]].values, axis=0) > 1.92).all()
        assert scale["total"].argmax() == 1
        assert scale.drop(columns="total").sum(axis=1).values == pytest.approx(scale["total"].values)
    # The total is the log posterior density of log SSB, so its curvature gives the SD of the draws.
    total = profile_of(result.tables["profile"], "scale")["total"]
    sd = (-2 * np.polyfit(np.log(total.index), total, 2)[0]) ** -0.5
    assert sd == pytest.approx(float(np.log(run.posterior["ssb"].isel(year=-1)).std(DRAWS)), rel=0.25)
    with composing("ja"):
        assert sum(isinstance(block, Picture) for block in diagnostics.sections(result)[-1].blocks) == 2
        assert all("rising" in text and "falling" in text for text in diagnostics.summary(result))


def test_an_absolute_index_lets_the_profile_find_the_true_m():
    spec, frames, truth = small_stock()
    frames["eggs.csv"]["value"] = truth["ssb"].values
    run = assessed(spec, frames, indices={"eggs": {"absolute": True}}, data={"natural_mortality": 0.3 / 0.7})
    table = diagnose(run, only="profile", workers=1).tables["profile"]
    assert profile_of(table, "natural_mortality")["total"].idxmax() == 0.7


def test_a_failed_point_is_marked(monkeypatch):
    run = assessed(*small_stock()[:2])
    monkeypatch.setattr(profiles.vpa_profile, "optimum_at_ssb", lambda *_: 1 / 0)
    result = diagnose(run, only="profile", workers=1)
    assert result.tables["profile"].query("parameter == 'scale'")["status"].eq("failed").all()
    assert result.tables["verdicts"]["verdict"].tolist() == ["unknown"]
    with composing("en"):
        figure = diagnostics.sections(result)[-1].blocks[-1].figure
    assert "FAILED" in figure.axes[1].get_legend().get_texts()[0].get_text()
