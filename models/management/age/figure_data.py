"""The arrays from which the report draws the advice, with the assumptions as their attributes."""

import json

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS
from yearclass.models.age.quantities import fbar_ages
from yearclass.models.management.age.density_dependence import equilibrium_at
from yearclass.models.management.age.equilibrium import per_recruit_of
from yearclass.models.management.age.per_recruit import HIGHEST_F
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.arrays import take
from yearclass.models.management.rules import ramp
from yearclass.models.management.tables import with_quadrants

_CURVE_DRAWS, _CURVE_POINTS = 300, 81
_SAMPLE_PATHS = 5


def status_arrays(setup: AgeProjectionSetup) -> xr.Dataset:
    """Give the draws of the past status by year, with the projection's assumptions as attributes."""
    estimate = setup.estimate
    over_limit = estimate.values("ssb") / np.maximum(setup.reference.points.ssb_limit, 1e-20)
    status = _as_draws(setup.status | {"ssb_over_limit": over_limit}, "year", estimate.years)
    status = status.sel(year=slice(None, estimate.calendar.last_catch))
    return with_quadrants(status, "ssb_over_target", "f_over_target").assign_attrs(_assumptions(setup))


def curve_arrays(setup: AgeProjectionSetup) -> xr.Dataset:
    """Give the stock-recruit curve with its points, the yield and per-recruit curves, and the rule."""
    total = setup.stock.draws
    draws = np.arange(0, total, -(-total // _CURVE_DRAWS))
    return xr.merge(
        [
            _stock_recruit_curve(setup, draws),
            _yield_curves(setup, draws),
            _rule_curve(setup),
            _values_at_age(setup),
        ]
    )


def sample_paths(setup: AgeProjectionSetup) -> xr.Dataset:
    """Project a few replicates under the advised rule."""
    replicates = setup.replicates(_SAMPLE_PATHS)
    paths = replicates.project(setup.advised_scenario)
    shown = {name: (("year", "replicate"), paths[name]) for name in ("ssb", "catch", "recruitment", "fbar")}
    return xr.Dataset(shown, {"year": replicates.stock.year + np.arange(len(paths["ssb"]))})


def _as_draws(values: dict[str, np.ndarray], dim: str, labels: np.ndarray) -> xr.Dataset:
    variables = {name: ((*DRAWS, dim), draws.T[None].astype("float32")) for name, draws in values.items()}
    return xr.Dataset(variables, coords={dim: labels})


def _stock_recruit_curve(setup: AgeProjectionSetup, draws: np.ndarray) -> xr.Dataset:
    pairs = setup.reference.choice.pairs
    ssb, recruits = np.median(pairs.ssb, axis=1), np.median(pairs.recruits, axis=1)
    axis_end = 1.15 * max(ssb[pairs.used].max(), float(np.median(setup.reference.points.ssb_target)))
    grid = np.linspace(0, axis_end, _CURVE_POINTS)
    curve = _as_draws({"recruits": take(setup.stock.recruitment, draws).expected(grid[:, None])}, "ssb", grid)
    points = {"parent_ssb": ssb, "recruitment": recruits, "used": pairs.used.astype("int8")}
    return curve.assign({name: ("year", values) for name, values in points.items()}).assign_coords(
        year=pairs.years
    )


def _yield_curves(setup: AgeProjectionSetup, draws: np.ndarray) -> xr.Dataset:
    stock, curve = setup.reference.stock.take(draws), take(setup.reference.curve, draws)
    per_apical = np.broadcast_to(stock.fbar_per_apical, len(draws))
    target, current = np.median(setup.reference.points.rate), np.median(stock.current_f)
    axis_end = min(max(3.5 * target, 1.2 * current), HIGHEST_F) * np.median(per_apical)
    grid = np.linspace(0, axis_end, _CURVE_POINTS)
    levels = grid[:, None] / np.maximum(per_apical, 1e-12)
    catch_beyond_curve = np.where(curve.f[-1] < 0.999 * HIGHEST_F, 0.0, curve.catch[-1])
    catch = [
        np.interp(levels[:, i], curve.f[:, i], curve.catch[:, i], right=x)
        for i, x in enumerate(catch_beyond_curve)
    ]
    fishery = per_recruit_of(stock).fixed_at(levels)
    values = {"catch": np.array(catch).T, "ypr": fishery.catch(levels), "spr": 100 * fishery.spr(levels)}
    return _as_draws(values, "fbar", grid)


def _rule_curve(setup: AgeProjectionSetup) -> xr.Dataset:
    points = setup.reference.points
    ban, limit, target = (
        float(np.median(ssb)) for ssb in (points.ssb_ban, points.ssb_limit, points.ssb_target)
    )
    last = np.median(setup.estimate.values("ssb")[-1])
    corners = np.unique([0.0, ban, limit, np.nextafter(limit, np.inf), 1.3 * max(target, last)])
    ratio = setup.estimate.settings.advice_beta * ramp(corners, limit, ban)
    return xr.Dataset({"rule": ("rule_ssb", ratio)}, coords={"rule_ssb": corners})


def _values_at_age(setup: AgeProjectionSetup) -> xr.Dataset:
    stock, estimate, target_rate = setup.stock, setup.estimate, setup.reference.points.rate
    biology = stock.biology
    if stock.growth:
        biology = equilibrium_at(stock, per_recruit_of(stock), target_rate).fishery.biology
    values = {name: getattr(biology, name) for name in ("stock_weight", "catch_weight", "maturity", "m")}
    values["recent_catch_weight"] = estimate.mean_biology(estimate.calendar.recent).catch_weight
    values["f_target"] = target_rate * per_recruit_of(stock).fixed_at(target_rate).selectivity
    values["f_current"] = stock.current_f * stock.selectivity
    medians = {name: ("age", np.median(draws, axis=1)) for name, draws in values.items()}
    return xr.Dataset(medians, coords={"age": estimate.data["age"].values})


def _assumptions(setup: AgeProjectionSetup) -> dict[str, object]:
    estimate, reference, choice = setup.estimate, setup.reference, setup.reference.choice
    spans = ("biology_years", "selectivity_years", "current_years")
    return {
        "basis": reference.basis,
        "official": " ".join(reference.official),
        "doubt": reference.doubt,
        "curve": choice.recruitment.curve,
        "curve_source": choice.source,
        "curve_is": choice.recruitment.curve_is,
        "noise": choice.recruitment.noise,
        "regime": choice.regime,
        "survival_noise": int(setup.stock.survival_sd.any()),
        "survival_anomaly": int("survival_anomaly" in setup.stock.components),
        "recruitment_anomaly": int("recruitment_anomaly" in setup.stock.components),
        "biology_noise": int(estimate.biology_varies),
        "predators": int(bool(setup.stock.predation)),
        "draws": setup.stock.draws,
        **(
            {"regime_chances": regimes.mean_chances, "regime_names": json.dumps(regimes.names)}
            if (regimes := setup.stock.regimes)
            else {}
        ),
        "fbar_ages": "{}–{}".format(*fbar_ages(estimate.spec, estimate.data)),
        **{key: "{}–{}".format(*getattr(estimate, key)) for key in spans},
    }
