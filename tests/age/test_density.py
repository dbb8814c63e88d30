"""The model's log density against the equations of docs/age-structured.md, written out in plain loops."""

import math

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy.stats import norm
from stocks import simulated_stock

from yearclass.data.age.dataset import AgeDataset
from yearclass.models.age.layout import rough_stock
from yearclass.models.age.observations.indices import Indices
from yearclass.models.sampling.uncompiled import without_compiler
from yearclass.pipelines import build_model, read

YEARS, AGES = 7, 4
CASES = {
    "plus group, Pope, Beverton-Holt": (True, None, {"recruitment": {"curve": "beverton_holt"}}),
    "no plus group, Baranov, Ricker with AR(1)": (
        False,
        None,
        {"stock": {"catch_equation": "baranov"}, "recruitment": {"curve": "ricker", "ar1": True}},
    ),
    "predation, hockey stick, free power and oldest F": (
        True,
        0.2,
        {
            "stock": {"oldest_f_ratio": "estimated"},
            "recruitment": {"curve": "hockey_stick"},
            "mortality": {"mean": "estimated"},
            "indices": {"eggs": {"power": "estimated"}},
            "data": {"f_before_spawning": 0.3, "m_before_spawning": 0.4},
        },
    ),
    "random walk": (False, None, {"recruitment": {"curve": "random_walk"}}),
}


@pytest.mark.parametrize("case", CASES)
def test_log_density_equals_plain_loops(case):
    plus_group, alpha, changes = CASES[case]
    spec, frames, _ = simulated_stock(1, YEARS, AGES, plus_group, alpha)
    frames["catch.csv"].loc[5, "value"] = np.nan
    frames["survey.csv"].loc[2, "value"] = np.nan
    inputs = read(spec, frames=frames, changes=changes)
    model = build_model(inputs)
    values = _random_point(model, inputs)
    with without_compiler():
        point = {model.rvs_to_values[rv]: _unconstrained(model, rv, values[rv.name]) for rv in model.free_RVs}
        density = model.logp(jacobian=False).eval(point, mode="FAST_COMPILE")
    assert density == pytest.approx(_plain_density(inputs, values), rel=1e-7)


def _priors_of(inputs, name):
    if name == "index_power_1_":  # The one estimated power, beside a fixed one.
        return [inputs.priors["index_power[eggs]"]]
    return [prior for key, prior in inputs.priors.items() if key.partition("[")[0] == name]


def _random_point(model, inputs):
    rng, values = np.random.default_rng(0), {}
    for rv in model.free_RVs:
        if hasattr(rv.tag, "start"):
            values[rv.name] = rv.tag.start + rng.normal(0, 0.1, rv.tag.start.shape)
        else:
            drawn = np.array([p.frozen().ppf(rng.uniform(0.3, 0.7)) for p in _priors_of(inputs, rv.name)])
            values[rv.name] = drawn if rv.ndim else drawn[0]
    return values


def _unconstrained(model, rv, value):
    transform = model.rvs_to_transforms[rv]
    return value if transform is None else transform.forward(pt.as_tensor(value)).eval(mode="FAST_COMPILE")


def _plain_density(inputs, v):
    rough = rough_stock(inputs.spec, inputs.data).isel(chain=0, draw=0)
    n, f, m = np.exp(v["log_n"]), np.empty((YEARS, AGES)), _natural_mortality(inputs.data, v)
    f[:, :-1] = np.exp(v["log_f"])
    f[:, -1] = v.get("oldest_f_ratio", 1.0) * f[:, -2]
    given = inputs.spec.data
    spawners = n * np.exp(-given.f_before_spawning * f - given.m_before_spawning * m)
    ssb = [
        sum(spawners[t, a] * given.stock_weight[a] / 1000 * given.maturity[a] for a in range(AGES))
        for t in range(YEARS)
    ]
    total = sum(
        prior.frozen().logpdf(x)
        for name, value in v.items()
        for prior, x in zip(_priors_of(inputs, name), np.atleast_1d(value), strict=False)
    )
    total += norm.logpdf(v["log_n"][0], np.log(rough["numbers"][0]), 2).sum()
    total += norm.logpdf(v["log_f"][0], np.log(rough["f"][0, :-1]), 2).sum()
    total += _dynamics(inputs.spec, v, n, f + m) + _recruitment(inputs.spec.recruitment, v, n[:, 0], ssb)
    return total + _catches(inputs, v, n, f, m) + _indices(inputs, v, n, f + m, ssb)


def _natural_mortality(data, v):
    given = data["natural_mortality"].values
    if "predation_share" not in v:
        return given
    mean, predator = given.mean() * v["m_multiplier"], data["predator_biomass"].values[:, 0]
    share = v["predation_share"][0]
    return np.array([[mean * (1 - share) + mean * share * p / predator.mean()] * AGES for p in predator])


def _dynamics(spec, v, n, z):
    total = 0.0
    for t in range(1, YEARS):
        step = v["f_step"][t - 1]
        total += norm.logpdf(step, 0, v["f_level_sd"])
        for a in range(1, AGES):
            total += norm.logpdf(v["log_f"][t, a - 1], v["log_f"][t - 1, a - 1] + step, v["f_age_sd"])
            alive = n[t - 1, a - 1] * math.exp(-z[t - 1, a - 1])
            if spec.stock.plus_group and a == AGES - 1:
                alive += n[t - 1, a] * math.exp(-z[t - 1, a])
            total += norm.logpdf(math.log(n[t, a]), math.log(alive), v["survival_sd"])
    return total


def _recruitment(settings, v, recruits, ssb):
    total, last, rho = 0.0, None, v.get("recruitment_rho", 0.0)
    a, b = (v[name][0] if name in v else None for name in ("recruitment_a", "recruitment_b"))
    for t in range(1, YEARS):
        s = ssb[t - 1]  # The first age is 1.
        if settings.curve == "beverton_holt":
            expected = a * s / (1 + b * s)
        elif settings.curve == "ricker":
            expected = a * s * math.exp(-b * s)
        else:
            expected = a * min(s, b) if settings.curve == "hockey_stick" else recruits[t - 1]
        residual = math.log(recruits[t] / expected)
        if last is None:
            total += norm.logpdf(residual, 0, v["recruitment_sd"] / math.sqrt(1 - rho**2))
        else:
            total += norm.logpdf(residual, rho * last, v["recruitment_sd"])
        last = residual
    return total


def _catches(inputs, v, n, f, m):
    total = 0.0
    for (t, a), observed in np.ndenumerate(inputs.data["catch_at_age"].values):
        if inputs.spec.stock.catch_equation == "pope":
            expected = n[t, a] * math.exp(-m[t, a] / 2) * (1 - math.exp(-f[t, a]))
        else:
            expected = n[t, a] * f[t, a] / (f[t, a] + m[t, a]) * (1 - math.exp(-f[t, a] - m[t, a]))
        if not math.isnan(observed):
            total += norm.logpdf(math.log(observed), math.log(expected), v["catch_sd"][min(a, 1)])
    return total


def _indices(inputs, v, n, z, ssb):
    total, pivot = 0.0, Indices(inputs.spec, AgeDataset(inputs.data)).pivots[-1]
    for (t, s), observed in np.ndenumerate(inputs.data["index"].values):
        if s < AGES - 1:
            abundance, sd = n[t, s] * math.exp(-0.5 * z[t, s]), v["index_sd"][min(s, 1)]
        else:
            abundance, sd = pivot * (ssb[t] / pivot) ** v.get("index_power_1_", 1.0), v["index_sd"][2]
        if not math.isnan(observed):
            total += norm.logpdf(math.log(observed), math.log(v["catchability"][s] * abundance), sd)
    return total
