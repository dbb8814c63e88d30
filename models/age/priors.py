"""Default priors of the age-structured model: weak, and scaled to the data where they have a unit."""

import numpy as np
import xarray as xr

from yearclass.data.age.indexed import indexed_abundance
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.priors import Prior, beta, fixed, lognormal, normal
from yearclass.models.age import layout
from yearclass.models.age.fleets import error_groups, unweighed_fleets
from yearclass.models.observation import likelihood

TONNES_PER_MILLION = 1e6
_POWERS = {
    "estimated": lognormal(1.0, 1.0),
    # Zeros left out of a survey flatten its low end, and would pass for a power under 1.
    "at_least_one": Prior(distribution="shifted_lognormal", lower=1.0, median=0.05, log_sd=1.0),
}


def default_priors(spec: AgeSpec, data: xr.Dataset) -> dict[str, Prior]:
    # The SDs' priors keep away from zero: by likelihood alone an index with a free power can be
    # fitted exactly, and catch and survival errors can each stand in for the other.
    priors = {"survival_sd": lognormal(0.15, 0.5), **_fishing(spec, data), **_errors(spec, data)}
    if spec.stock.survival_anomaly:
        priors |= {"survival_anomaly_sd": lognormal(0.06, 0.7), "survival_anomaly_rho": beta(8, 2)}
    priors |= _fleets(spec, data) if "fleet" in data.dims else {}
    priors |= _environment(spec)
    rough = layout.rough_stock(spec, data)
    return priors | _recruitment(spec, data, rough) | _indices(spec, data, rough) | _mortality(spec, data)


def _each(name: str, labels: list[str], prior: Prior) -> dict[str, Prior]:
    return {f"{name}[{label}]": prior for label in labels}


def _fishing(spec: AgeSpec, data: xr.Dataset) -> dict[str, Prior]:
    own_step, groups = lognormal(0.15, 0.7), layout.f_sd_groups(spec, data).labels
    return {
        "f_level_sd": lognormal(0.25, 0.5),
        **likelihood(spec.stock.f_steps, "stock.f_steps").priors("f_level"),
        **({"f_age_sd": own_step} if spec.stock.f_sd_groups is None else _each("f_age_sd", groups, own_step)),
        "oldest_f_ratio": _given_or(spec.stock.oldest_f_ratio, lognormal(1.0, 0.7)),
    }


def _fleets(spec: AgeSpec, data: xr.Dataset) -> dict[str, Prior]:
    """Wider than those of the whole fishery: a small fleet comes and goes, and is thinly sampled."""
    names = data["fleet"].values.tolist()
    priors = _each("fleet_step_sd", names, lognormal(0.3, 0.7))
    priors |= _each("fleet_step_correlation", names, beta(2, 2))
    priors |= _each("fleet_catch_correlation", names, beta(2, 2)) if spec.errors.catch_correlation else {}
    priors |= _each("fleet_catch_sd", error_groups(spec, data).labels, lognormal(0.3, 0.7))
    priors |= _each("fleet_total_sd", unweighed_fleets(spec, data), lognormal(0.2, 0.7))
    return priors | likelihood(spec.errors.catch, "errors.catch").priors("fleet_catch")


def _environment(spec: AgeSpec) -> dict[str, Prior]:
    priors = {
        f"covariate_effect[{name}]": normal(0, 0.5 if covariate.affects == "recruitment" else 0.25)
        for name, covariate in spec.covariates.items()
    }
    priors |= _each("environment_rho", list(spec.covariates), beta(2, 2))
    priors |= _each("environment_sd", list(spec.covariates), lognormal(0.8, 0.7))
    return priors | (spec.larval_fishery.priors if spec.larval_fishery else {})


def _errors(spec: AgeSpec, data: xr.Dataset) -> dict[str, Prior]:
    errors, drifting = spec.errors, layout.drifting_indices(spec, data)
    priors = _each("catch_sd", layout.catch_groups(spec, data).labels, lognormal(0.2, 0.5))
    priors |= _each("index_sd", layout.index_groups(spec, data).labels, lognormal(0.4, 0.5))
    priors |= likelihood(errors.catch, "errors.catch").priors("catch")
    of_indices = likelihood(errors.index, "errors.index").priors("index")
    priors |= of_indices if data.sizes["series"] else {}
    if layout.scaled_years(spec, data)[0]:
        priors["catch_scaling_sd"] = fixed(0.5)
    if errors.catch_correlation:
        priors["catch_correlation"] = beta(2, 2)
    if errors.total_catch and (data["landings"] > 0).any():
        priors["landings_sd"] = lognormal(0.05, 0.3)
    priors |= _each("index_correlation", layout.correlated_indices(spec, data), beta(2, 2))
    priors |= _each("catchability_drift_sd", drifting, lognormal(0.15, 0.8))
    return priors | _each("catchability_drift_rho", drifting, beta(6, 2))


def _given_or(setting: float | str, prior: Prior) -> Prior:
    return prior if isinstance(setting, str) else fixed(setting)


def _typical(values: xr.DataArray) -> float:
    return float(np.exp(np.log(values.where(values > 0)).mean()))  # type: ignore[call-overload]


def _recruitment(spec: AgeSpec, data: xr.Dataset, rough: xr.Dataset) -> dict[str, Prior]:
    curve, priors = spec.recruitment.curve, {"recruitment_sd": lognormal(0.5, 0.5)}
    if spec.recruitment.ar1:
        priors["recruitment_rho"] = beta(2, 3)
    elif spec.recruitment.anomaly and curve != "random_walk":
        priors |= {"recruitment_anomaly_sd": lognormal(0.3, 0.5), "recruitment_anomaly_rho": beta(18, 2)}
    recruits, ssb = _typical(rough["recruitment"]), _typical(rough["ssb"])
    # Each curve is centred on one that passes through the typical SSB and recruitment.
    slope, bend = {
        "beverton_holt": (3 * recruits / ssb, 2 / ssb),
        "ricker": (np.exp(0.5) * recruits / ssb, 0.5 / ssb),
        "hockey_stick": (recruits / ssb, ssb),
    }.get(curve, (recruits, None))
    for regime in [] if curve == "random_walk" else layout.regimes(spec, data).labels:
        priors[f"recruitment_a[{regime}]"] = lognormal(slope, 1.5)
        if bend is not None:
            priors[f"recruitment_b[{regime}]"] = lognormal(bend, 1.5)
    return priors


def index_pivots(spec: AgeSpec, data: xr.Dataset, rough: xr.Dataset | None = None) -> np.ndarray:
    """The abundance at which each series' catchability applies: index = q x pivot x (X / pivot) ** b."""
    abundance = indexed_abundance(data, layout.rough_stock(spec, data) if rough is None else rough)
    observed = abundance.where(data["index"].values > 0, abundance.where(~(data["index"] > 0).any("year")))
    return np.array([_typical(observed.isel(series=s)) for s in range(data.sizes["series"])])


def _indices(spec: AgeSpec, data: xr.Dataset, rough: xr.Dataset) -> dict[str, Prior]:
    priors = {}
    for s, pivot in layout.catchability_groups(spec, data).firsts(
        [*enumerate(index_pivots(spec, data, rough))]
    ):
        series = data["index"].isel(series=s)
        ratio = _typical(series) / pivot if (series > 0).any() else 1.0
        absolute = spec.indices[str(data["index_name"].values[s])].absolute
        priors[f"catchability[{data['series'].values[s]}]"] = fixed(1.0) if absolute else lognormal(ratio, 3)
    for name, index in spec.indices.items():
        priors[f"index_power[{name}]"] = (
            _POWERS[index.power] if isinstance(index.power, str) else fixed(index.power)
        )
    return priors


def _mortality(spec: AgeSpec, data: xr.Dataset) -> dict[str, Prior]:
    priors = {"m_multiplier": lognormal(1.0, 0.2)} if spec.mortality.mean == "estimated" else {}
    # Each predator in turn takes a share of what is left of mean M, so that M1 stays positive.
    # These shares make every division of M among the predators and M1 equally likely.
    for i, name in enumerate(spec.predators):
        priors[f"predation_share[{name}]"] = beta(1, len(spec.predators) - i)
    return priors
