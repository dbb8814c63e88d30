"""Default priors of the age-structured model: weak, and scaled to the data where they have a unit."""

import numpy as np
import xarray as xr

from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.priors import Prior, beta, fixed, lognormal
from yearclass.models.age.layout import catch_groups, index_groups, regimes, rough_stock
from yearclass.models.age.quantities import indexed_abundance

TONNES_PER_MILLION = 1e6


def default_priors(spec: AgeSpec, data: xr.Dataset) -> dict[str, Prior]:
    # The SDs' priors keep away from zero: by likelihood alone an index with a free power can be
    # fitted exactly, and catch and survival errors can each stand in for the other.
    priors = {
        "survival_sd": lognormal(0.15, 0.5),
        "f_level_sd": lognormal(0.25, 0.5),
        "f_age_sd": lognormal(0.15, 0.7),
        "oldest_f_ratio": _given_or(spec.stock.oldest_f_ratio, lognormal(1.0, 0.7)),
    }
    priors |= {f"catch_sd[{label}]": lognormal(0.2, 0.5) for label in catch_groups(spec, data).labels}
    priors |= {f"index_sd[{label}]": lognormal(0.4, 0.5) for label in index_groups(spec, data).labels}
    rough = rough_stock(spec, data)
    return priors | _recruitment(spec, data, rough) | _indices(spec, data, rough) | _mortality(spec, data)


def _given_or(setting: float | str, prior: Prior) -> Prior:
    return prior if isinstance(setting, str) else fixed(setting)


def _typical(values: xr.DataArray) -> float:
    return float(np.exp(np.log(values.where(values > 0)).mean()))  # type: ignore[call-overload]


def _recruitment(spec: AgeSpec, data: xr.Dataset, rough: xr.Dataset) -> dict[str, Prior]:
    curve, priors = spec.recruitment.curve, {"recruitment_sd": lognormal(0.5, 0.5)}
    if spec.recruitment.ar1:
        priors["recruitment_rho"] = beta(2, 3)
    recruits, ssb = _typical(rough["recruitment"]), _typical(rough["ssb"])
    # Each curve is centred on one that passes through the typical SSB and recruitment.
    slope, bend = {
        "beverton_holt": (3 * recruits / ssb, 2 / ssb),
        "ricker": (np.exp(0.5) * recruits / ssb, 0.5 / ssb),
        "hockey_stick": (recruits / ssb, ssb),
    }.get(curve, (recruits, None))
    for regime in [] if curve == "random_walk" else regimes(spec, data).labels:
        priors[f"recruitment_a[{regime}]"] = lognormal(slope, 1.5)
        if bend is not None:
            priors[f"recruitment_b[{regime}]"] = lognormal(bend, 1.5)
    return priors


def index_pivots(spec: AgeSpec, data: xr.Dataset, rough: xr.Dataset | None = None) -> np.ndarray:
    """The abundance at which each series' catchability applies: index = q x pivot x (X / pivot) ** b."""
    abundance = indexed_abundance(data, rough_stock(spec, data) if rough is None else rough)
    observed = abundance.where(data["index"].values > 0, abundance.where(~(data["index"] > 0).any("year")))
    return np.array([_typical(observed.isel(series=s)) for s in range(data.sizes["series"])])


def _indices(spec: AgeSpec, data: xr.Dataset, rough: xr.Dataset) -> dict[str, Prior]:
    priors = {}
    for s, pivot in enumerate(index_pivots(spec, data, rough)):
        series = data["index"].isel(series=s)
        ratio = _typical(series) / pivot if (series > 0).any() else 1.0
        absolute = spec.indices[str(data["index_name"].values[s])].absolute
        priors[f"catchability[{data['series'].values[s]}]"] = fixed(1.0) if absolute else lognormal(ratio, 3)
    for name, index in spec.indices.items():
        priors[f"index_power[{name}]"] = _given_or(index.power, lognormal(1.0, 1.0))
    return priors


def _mortality(spec: AgeSpec, data: xr.Dataset) -> dict[str, Prior]:
    priors = {"m_multiplier": lognormal(1.0, 0.2)} if spec.mortality.mean == "estimated" else {}
    # Each predator in turn takes a share of what is left of mean M, so that M1 stays positive.
    # These shares make every division of M among the predators and M1 equally likely.
    for i, name in enumerate(spec.predators):
        priors[f"predation_share[{name}]"] = beta(1, len(spec.predators) - i)
    return priors
