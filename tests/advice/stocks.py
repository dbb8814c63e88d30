"""Simulated stocks whose true numbers stand in for a VPA or a posterior, so that nothing is fitted."""

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.results import DRAWS, Result
from yearclass.models.age.quantities import stock_quantities
from yearclass.pipelines import read

YEARS = np.arange(1991, 2021)
M = 0.3
KG = np.array([0.2, 0.5, 0.9, 1.3, 1.6])
MATURITY = np.array([0.0, 0.5, 1.0, 1.0, 1.0])
SELECTIVITY = np.array([0.2, 0.6, 1.0, 1.0, 1.0])
# Fish per tonne, and per tonne or tonnes.
CURVES = {
    "beverton_holt": (4000, 1e-3),
    "ricker": (2500, 1.5e-4),
    "hockey_stick": (2000, 1500),
    "mean": (3e6, 0),
}


def recruits(curve, ssb, a, b):
    if curve == "beverton_holt":
        return a * ssb / (1 + b * ssb)
    if curve == "ricker":
        return a * ssb * np.exp(-b * ssb)
    return a * np.minimum(ssb, b) if curve == "hockey_stick" else a + 0 * ssb


def caught(f, equation, m=M):
    return (1 - np.exp(-f)) * np.exp(-m / 2) if equation == "pope" else f / (f + m) * (1 - np.exp(-f - m))


def history(curve, first_age, plus, f_before, maturity, sd, seed):
    """Numbers and F of a stock that is fished down and recovers."""
    rng, (a, b) = np.random.default_rng(seed), CURVES.get(curve, CURVES["mean"])
    f = np.interp(YEARS, [1991, 2008, 2020], [0.05, 1.3, 0.2])[:, None] * SELECTIVITY
    numbers, ssb = np.zeros((len(YEARS), 5)), []
    numbers[0] = 3e6 * np.exp(-M * np.arange(5))
    for t in range(len(YEARS)):
        if t:
            left = numbers[t - 1] * np.exp(-f[t - 1] - M)
            numbers[t, 1:] = left[:-1]
            numbers[t, -1] += plus * left[-1]
        weight = KG * maturity * np.exp(-f_before * f[t]) / 1000
        parents = ssb[max(t - first_age, 0)] if first_age and t else numbers[t] @ weight
        numbers[t, 0] = recruits(curve, parents, a, b) * np.exp(sd * rng.standard_normal())
        ssb.append(numbers[t] @ weight)
    return numbers, f


def simulated(
    curve="beverton_holt",
    first_age=1,
    plus=True,
    equation="baranov",
    f_before=0.0,
    maturity=MATURITY,
    sd=0.2,
    years_without_catch=0,
    seed=1,
    format=1,
    weights=KG,
):
    """A result whose VPA is the truth."""
    numbers, f = history(curve, first_age, plus, f_before, maturity, sd, seed)
    cells = pd.MultiIndex.from_product([YEARS, first_age + np.arange(5)], names=["year", "age"])
    catch = pd.DataFrame({"catch": (numbers * caught(f, equation)).ravel()}, cells).reset_index()
    frames = {
        "catch": catch[catch["year"] <= YEARS[-1] - years_without_catch],
        "survey": pd.DataFrame({"year": YEARS, "survey": numbers @ KG}),
    }
    biology = {"stock_weight": list(KG), "maturity": list(maturity), "natural_mortality": M}
    if np.ndim(weights) == 2:
        frames["weight"], biology["stock_weight"] = (
            pd.DataFrame({"weight": weights.ravel()}, cells).reset_index(),
            "weight",
        )
    spec = {
        "format": format,
        "name": "Simulated",
        "simulated": True,
        "data": {"catch_at_age": "catch", "f_before_spawning": f_before, **biology},
        "stock": {"plus_group": plus, "catch_equation": equation},
        "indices": {"survey": {"data": "survey", "follows": "biomass"}},
        "recruitment": {"curve": curve},
        "management": {"runs": 200, "years": 15, "betas": [1.0, 0.0]},
    }
    inputs = read(spec, frames=frames)
    result = Result(spec=inputs.spec, data=inputs.data, priors={})
    result.estimates["vpa"] = estimate(result, numbers[None], f[None])
    return result


def estimate(result, numbers, f):
    m = result.data["natural_mortality"]
    coords = {"chain": [0], "draw": np.arange(len(numbers)), "year": m["year"], "age": m["age"]}
    numbers, f = (
        xr.DataArray(np.broadcast_to(x, numbers.shape)[None], coords, list(coords)) for x in (numbers, f)
    )
    return stock_quantities(result.spec, result.data, numbers, f, m)


def with_posterior(result, size, a=1.0, b=1.0, sd=0.3, survival_sd=0.0):
    """In place of the VPA, draws whose numbers and curve parameters are these multiples of the truth."""
    truth, curve = result.estimates.pop("vpa"), result.spec.recruitment.curve
    draws = estimate(result, size[:, None, None] * truth["numbers"].values[0], truth["f"].values[0])
    ones, (true_a, true_b) = np.ones((1, len(size))), CURVES.get(curve, CURVES["mean"])
    draws["recruitment_a"] = ((*DRAWS, "regime"), (ones * a * true_a)[..., None])
    draws["recruitment_b"] = ((*DRAWS, "regime"), (ones * b * true_b)[..., None])
    draws["recruitment_sd"], draws["survival_sd"] = (DRAWS, ones * sd), (DRAWS, ones * survival_sd)
    draws = draws.assign_coords(regime=["base"])
    parents = draws["ssb"].shift(year=0 if curve == "mean" else int(draws["age"][0]))
    expected = recruits(
        curve, parents, *(draws[f"recruitment_{p}"].squeeze("regime", drop=True) for p in "ab")
    )
    draws["recruitment_residual"] = np.log(draws["recruitment"] / expected)
    result.estimates["bayes"] = draws
    return result


def with_anomaly(result, name, last, rho, sd):
    """The posterior's anomaly is 0 until its last eight years."""
    draws = result.estimates["bayes"]
    ones = xr.ones_like(draws["recruitment_sd"])
    draws[name] = ones * last * (draws["year"] > YEARS[-1] - 8)
    draws[f"{name}_rho"], draws[f"{name}_sd"] = rho * ones, sd * ones
    return result


def codes(result):
    return [note.code for note in result.notes["advice"]]


def true_curve(curve):
    a, b = CURVES[curve]
    return {"vpa": {"recruitment": {"curve": curve, "a": a, **({"b": b} if b else {})}}}


def path(result, scenario, quantity, method="vpa", column="mean"):
    rows = result.tables["projection"].query(
        "method == @method and scenario == @scenario and quantity == @quantity"
    )
    return rows.set_index("year")[column]


def points(result, method="vpa", column="median"):
    return result.tables["reference_points"].query("method == @method").set_index("quantity")[column]


def setup_of(result, method="vpa", **management):
    from yearclass.models.management.age.estimate import MethodEstimate
    from yearclass.models.management.age.projection import AgeProjectionSetup
    from yearclass.pipelines.steps import revised

    spec = revised(result.spec, {"management": management})
    return AgeProjectionSetup.of(MethodEstimate(method, spec, result.data, result.estimates[method]))


def point_estimates(example):
    """An example's VPA alone, without its bootstrap and retrospective fits."""
    from yearclass.pipelines.vpa import point_estimate

    inputs = read(example)
    vpa = point_estimate(inputs.spec, inputs.data)
    return Result(spec=inputs.spec, data=inputs.data, priors={}, estimates={"vpa": vpa})
