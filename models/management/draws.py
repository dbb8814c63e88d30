"""The draws behind the tables of advice, as Datasets labelled with the posterior's chains and draws."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.loop import Paths
from yearclass.models.management.pooled.projection import PooledProjectionSetup
from yearclass.models.management.projection import ProjectionSetup, Replicates

_AGE_QUANTITIES = ("ssb", "biomass", "recruitment", "catch", "fbar")


def _labels(setup: ProjectionSetup) -> dict[str, np.ndarray]:
    """The chain and the draw of each draw that the setup uses, in its order."""
    if isinstance(setup, AgeProjectionSetup):
        estimate, used = setup.estimate.draws, setup.estimate.kept
    else:
        assert isinstance(setup, PooledProjectionSetup)
        estimate = setup.estimate
        used = np.arange(estimate.sizes["chain"] * estimate.sizes["draw"])
    positions = np.divmod(used, estimate.sizes["draw"])
    return {dim: estimate[dim].values[position] for dim, position in zip(DRAWS, positions, strict=True)}


def scenario_draws(replicates: Replicates, projected: Paths) -> xr.Dataset:
    """One scenario's main quantities over (replicate, year), in the years of projection.csv."""
    setup, paths = replicates.setup, replicates.with_past(projected)
    names = _AGE_QUANTITIES if isinstance(setup, AgeProjectionSetup) else tuple(setup.units)
    variables = {name: (("replicate", "year"), paths[name].T, {"units": setup.units[name]}) for name in names}
    return xr.Dataset(variables, {"year": replicates.years(paths)})


def projection_draws(replicates: Replicates, scenarios: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Join what `scenario_draws` gave, and label each replicate with its posterior draw."""
    joined = xr.concat(scenarios.values(), "scenario", data_vars="all", join="exact")
    labels = {
        dim: ("replicate", values[replicates.draws]) for dim, values in _labels(replicates.setup).items()
    }
    return joined.assign_coords(
        {"scenario": list(scenarios), "replicate": np.arange(len(replicates.draws)), **labels}
    )


def reference_draws(setup: ProjectionSetup) -> xr.Dataset:
    """Each reference point over (chain, draw), with the status in the last year with a catch."""
    labels = _labels(setup)
    quantities = {name: pair for name, pair in setup.reference_points().items() if pair[0].dtype != bool}
    if isinstance(setup, AgeProjectionSetup):
        # Constant recruitment gives no MSY.
        quantities.setdefault("msy", (np.full(len(labels["draw"]), np.nan), "t"))
        (last,) = np.flatnonzero(setup.estimate.years == setup.calendar.last_catch)
        quantities |= {name: (setup.status[name][last], "1") for name in ("ssb_over_target", "f_over_target")}
    variables = {name: ("sample", values, {"units": unit}) for name, (values, unit) in quantities.items()}
    samples = xr.Dataset(variables, {dim: ("sample", values) for dim, values in labels.items()})
    return samples.set_index(sample=list(DRAWS)).unstack("sample")
