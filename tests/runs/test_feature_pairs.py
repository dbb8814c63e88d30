"""Every pair of optional features goes through `run --quick`, `project` and `evaluate` on a simulated stock.

Three stocks cover all the pairs between them. `make validate` also tries each pair by itself.
"""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from yearclass.data.spec.evaluation import PROCEDURES
from yearclass.pipelines import assess, evaluate, load, project, read
from yearclass.pipelines.steps import merged

YEARS, ADVICE_YEAR = pd.RangeIndex(1988, 2004, name="year"), 2005
WEIGHT, MATURITY, M = np.array([0.2, 0.5, 0.8, 1.2]), np.array([0, 0.5, 1, 1]), 0.4

# For each feature, what it adds to the specification.
FEATURES = {
    "fleets": {
        "data": {"catch_at_age": None},
        "fleets": {
            "inshore": {"catch_at_age": "inshore.csv", "discards_at_age": "discards.csv"},
            "offshore": {"catch_at_age": "offshore.csv", "catch_weight": [0.25, 0.55, 0.9, 1.3]},
        },
    },
    "shares": {"management": {"fleet_shares": {"inshore": 0.7, "offshore": 0.3}}},
    "covariates": {
        "covariates": {
            "warmth": {"data": "warmth.csv", "lag": 1},
            "hypoxia": {"data": "hypoxia.csv", "affects": "natural_mortality", "ages": [1, 2]},
            "depth": {"data": "warmth.csv", "affects": "catchability", "indices": ["eggs"]},
        },
        "management": {"covariates": {"hypoxia": 0.55}},
    },
    "regimes": {
        "recruitment": {"regimes": {"late": [[1996, 2003]]}},
        "management": {"regime_switching": 0.2},
    },
    "larvae": {
        "larval_fishery": {"catch": "larvae.csv", "weight": 1e-4, "survival": 0.01},
        "management": {"larval_ratios": [0.5]},
    },
    "hatchery": {
        "hatchery": {"released": "released.csv", "survival": {"distribution": "beta", "a": 20, "b": 180}},
        "management": {"releases_in_targets": True},
    },
    "predation": {"predators": {"seal": {"data": "predator.csv"}}, "management": {"predator_ratios": [2]}},
    "index_covariance": {"indices": {"eggs": {"covariance": "covariance.csv"}}},
    "scaled_catches": {"errors": {"catch_scaling": [[1994, 1995], [2002, 2003]]}},
    "growth": {
        "data": {"stock_weight": "weight.csv", "maturity": "maturity.csv"},
        "management": {"growth": "process", "vpa": {"growth": "frasyr"}},
    },
}
STOCKS = [
    ("fleets", "shares", "covariates", "hatchery", "regimes", "larvae", "growth", "index_covariance"),
    ("fleets", "shares", "covariates", "hatchery", "predation", "scaled_catches", "index_covariance"),
    ("fleets", "regimes", "larvae", "predation", "scaled_catches", "growth"),
]
PAIRS = list(combinations(FEATURES, 2))

BASE = {
    "format": 2,
    "name": "Simulated stock",
    "simulated": True,
    "data": {
        "catch_at_age": "catch.csv",
        "stock_weight": WEIGHT.tolist(),
        "maturity": MATURITY.tolist(),
        "natural_mortality": M,
    },
    "indices": {
        "survey": {"data": "survey.csv", "follows": "numbers_at_age"},
        "eggs": {"data": "eggs.csv", "follows": "ssb"},
    },
    "sampler": {"seed": 1, "chains": 2, "draws": 20},
    "vpa": {"bootstrap": 0, "peels": 0, "starts": 1, "jackknife": False, "m_factors": []},
    "management": {"runs": 20, "draws": 10, "years": 4, "betas": [], "closed_loop": {"replicates": 4}},
}
# A future without noise, which is long enough for the stock to settle.
SETTLED = {
    "noise": "none",
    "anomalies": "end",
    "regime_switching": None,
    "years": 60,
    "runs": 10,
    "advice_beta": 1.0,
    "f_ratios": [1.0],
    "larval_ratios": [],
    "predator_ratios": [],
    "closed_loop": {"replicates": 0},
}


def simulated_tables():
    """Each regime has a spell of overfishing, so that the data show a Beverton-Holt curve.

    Under a curve that cannot sustain the target F, the target SSB is a floor which the stock does not reach.
    The covariates, the predator and the releases have no true effect, and the larvae caught are
    a tenth of the recruits.
    """
    rng = np.random.default_rng(1)
    f = np.outer(np.tile([0.2, 1.0, 1.6, 1.6, 0.6, 0.1, 0.1, 0.1], 2), [0.6, 1, 1, 1])
    numbers = np.tile(1e7 * np.exp(-0.5 * np.arange(4)), (len(YEARS), 1))
    for t in range(1, len(YEARS)):
        parents, survivors = (
            numbers[t - 1] @ (WEIGHT * MATURITY) / 1000,
            numbers[t - 1] * np.exp(-f[t - 1] - M),
        )
        recruits = 1.2e7 * parents / (1000 + parents) * rng.lognormal(0, 0.05)
        numbers[t] = recruits, *survivors[:2], survivors[2:].sum()
    catch = numbers * -np.expm1(-f) * np.exp(-M / 2)
    inshore = catch * [0.8, 0.5, 0.3, 0.1]
    at_age = {"catch": catch, "survey": 1e-4 * numbers}
    at_age |= {"inshore": 0.9 * inshore, "discards": 0.1 * inshore, "offshore": catch - inshore}
    by_year = {
        "eggs": numbers @ (WEIGHT * MATURITY),
        "predator": 1e6,
        "larvae": 10,
        "warmth": 1,
        "hypoxia": 0.5,
    }
    tables = {
        name: pd.DataFrame(values * rng.lognormal(0, 0.05, f.shape), YEARS, range(1, 5))
        for name, values in at_age.items()
    } | {
        name: pd.DataFrame({"value": values * rng.lognormal(0, 0.1, len(YEARS))}, YEARS)
        for name, values in by_year.items()
    }
    # Fish are a little lighter, and mature later, when there are many. The recruits above ignore that.
    crowding = (numbers / numbers.mean(axis=0)) ** -0.05 * rng.lognormal(0, 0.02, f.shape)
    for name, values in {"weight": WEIGHT * crowding, "maturity": MATURITY ** (1 / crowding)}.items():
        tables[name] = pd.DataFrame(values, YEARS, range(1, 5))
    tables["covariance"] = pd.DataFrame(
        0.005 * 0.5 ** abs(YEARS.values[:, None] - YEARS.values), YEARS, YEARS
    )
    tables["released"] = pd.DataFrame({"value": np.linspace(1e6, 3e6, len(YEARS))}, YEARS)
    return {f"{name}.csv": table.reset_index() for name, table in tables.items()}


def inputs_with(features):
    spec = BASE
    for feature in ("fleets", *features) if "shares" in features else features:
        spec = merged(spec, FEATURES[feature])
    return read(spec, frames=simulated_tables())


@pytest.fixture(
    scope="module",
    params=[*STOCKS, *(pytest.param(pair, marks=pytest.mark.validate) for pair in PAIRS)],
    ids="+".join,
)
def run(request, tmp_path_factory):
    """A saved and reopened run. Its figures are composed, but not drawn."""
    folder = tmp_path_factory.mktemp("run")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("yearclass.reports.page.to_svg", lambda *_: b"<svg/>")
        assess(inputs_with(request.param), quick=True, out=folder)
    return load(folder)


@pytest.fixture(scope="module")
def settled(run):
    """The projections without noise, for each basis of the target."""
    return {basis: project(run, SETTLED | {"target": basis}) for basis in ("spr", "msy")}


def test_the_stocks_cover_every_pair():
    assert [pair for pair in PAIRS if not any(set(pair) <= set(stock) for stock in STOCKS)] == []


def test_both_methods_give_advice(run):
    assert list(run.advice) == ["bayes", "vpa"]
    assert all(0 < advice.mean < np.inf and advice.year == ADVICE_YEAR for advice in run.advice.values())


@pytest.mark.parametrize("basis", ["spr", "msy"])
def test_without_noise_the_target_f_leads_to_the_target(run, settled, basis):
    tables = settled[basis].tables
    points = tables["reference_points"].set_index(["method", "quantity"])
    final = tables["projection"].query("scenario == 'f_1.0' and year == year.max()")
    final = final.set_index(["method", "quantity"])
    targets = {"ssb": "ssb_target", "fbar": "f_target"}
    targets |= {f"catch[{fleet}]": f"yield_target[{fleet}]" for fleet in run.spec.fleets}
    for method, columns in {"bayes": ["mean", "lower", "upper"], "vpa": ["mean"]}.items():
        for quantity, target in targets.items():
            reached, expected = final.loc[(method, quantity), columns], points.loc[(method, target), columns]
            assert list(reached) == pytest.approx(list(expected), rel=2e-3), (method, quantity)
        for fleet, share in run.spec.management.fleet_shares.items():
            catches = final.loc[method, "mean"]
            assert catches[f"catch[{fleet}]"] / catches["catch"] == pytest.approx(share, rel=1e-3)


def test_without_noise_a_manager_with_late_data_reaches_the_target(settled):
    settings = {"procedures": ["lag"], "risk_year": int(YEARS[-1]) + SETTLED["years"]}
    performance = evaluate(settled["msy"], settings=settings, replicates=10, workers=1).tables["performance"]
    points = settled["msy"].tables["reference_points"].set_index(["method", "quantity"])
    reached = performance.query("measure == 'final_size'")["value"]
    assert list(reached) == pytest.approx([points.loc[("bayes", "ssb_target"), "mean"]], rel=2e-3)


def test_every_procedure_sets_quotas(run):
    settings = {"procedures": PROCEDURES, "risk_year": ADVICE_YEAR + 1}
    performance = evaluate(run, settings=settings, replicates=2, workers=1).tables["performance"]
    values = performance.pivot(index="procedure", columns="measure", values="value")
    assert set(values.index) == set(PROCEDURES)
    assert values["mean_catch"].between(0, np.inf, inclusive="neither").all()
    assert not values["failed_fits"].any()
