"""The draws of a run's projections and reference points, which are calculated again when they are asked for.

They are too large to save, but follow from the estimates, the settings and the seed. Only the scenarios of
rules written in Python cannot be calculated again, so a run keeps those.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from yearclass.data.results import Result
from yearclass.pipelines.family import family_of

if TYPE_CHECKING:
    from yearclass.models.management.projection import ProjectionSetup

# Saved draws are rounded, so what is calculated from them may differ from the tables by this share.
_TOLERANCE = 0.005


class _ByMethod(Mapping[str, xr.Dataset]):
    """A Dataset for each method, which is calculated when it is first looked up."""

    def __init__(self, methods: list[str], calculate: Callable[[str], xr.Dataset]) -> None:
        self._methods, self._calculate = methods, calculate
        self._calculated: dict[str, xr.Dataset] = {}

    def __getitem__(self, method: str) -> xr.Dataset:
        if method not in self:
            raise KeyError(
                f"this run has no advice by {method!r}; its methods with advice are {self._methods}"
            )
        if method not in self._calculated:
            self._calculated[method] = self._calculate(method)
        return self._calculated[method]

    def __contains__(self, method: object) -> bool:
        return method in self._methods

    def __iter__(self) -> Iterator[str]:
        return iter(self._methods)

    def __len__(self) -> int:
        return len(self._methods)

    def __repr__(self) -> str:
        return f"<a Dataset for each of {self._methods}>"


class RecalculatedDraws:
    """The draws behind one result's projection.csv and reference_points.csv."""

    def __init__(self, result: Result) -> None:
        self._result = result
        methods = list(result.tables["reference_points"]["method"].unique())
        self.projections: Mapping[str, xr.Dataset] = _ByMethod(methods, self._projections)
        self.reference_points: Mapping[str, xr.Dataset] = _ByMethod(methods, self._reference_points)

    @cached_property
    def _setups(self) -> dict[str, ProjectionSetup]:
        setups = family_of(self._result.spec.model).projection_setups(self._result)
        return {method: setup for method, setup in setups.items() if setup is not None}

    def _reference_points(self, method: str) -> xr.Dataset:
        from yearclass.models.management.draws import reference_draws

        points, table = reference_draws(self._setups[method]), self._result.tables["reference_points"]
        tabulated = table[(table["method"] == method) & table["quantity"].isin(list(points))]
        medians = [float(points[name].where(np.isfinite).median()) for name in tabulated["quantity"]]
        _check_agreement(np.array(medians), tabulated["median"].to_numpy(float), "reference_points")
        return points

    def _projections(self, method: str) -> xr.Dataset:
        from yearclass.models.management.draws import projection_draws, scenario_draws

        setup, table = self._setups[method], self._result.tables["projection"]
        rows = table[(table["method"] == method) & (table["quantity"] == setup.size_name)]
        replicates = setup.replicates(setup.settings.runs)
        scenarios = {
            name: scenario_draws(replicates, replicates.project(scenario))
            for name, scenario in setup.scenarios(replicates).items()
        }
        rules = [name for name in rows["scenario"].unique() if name not in scenarios]
        saved = self._result.arrays.get(f"rule_draws_{method}", xr.Dataset(coords={"scenario": []}))
        if lost := [name for name in rules if name not in saved["scenario"].values.tolist()]:
            warnings.warn(
                f"The draws of the scenarios {lost} were not saved. Give their rules to `project` again.",
                stacklevel=3,
            )
        scenarios |= {name: saved.sel(scenario=name, drop=True) for name in rules if name not in lost}
        projections = projection_draws(replicates, scenarios)
        tabulated = rows.set_index(["scenario", "year"])["mean"].drop(lost)
        means = projections[setup.size_name].mean("replicate").to_series().reindex(tabulated.index)
        _check_agreement(means.to_numpy(), tabulated.to_numpy(float), "projection")
        return projections


def _check_agreement(calculated: np.ndarray, tabulated: np.ndarray, table: str) -> None:
    """Warn where a table is out of date, as after a correction in a later version or a change of settings."""
    if not np.allclose(calculated, tabulated, rtol=_TOLERANCE, atol=1e-9):
        warnings.warn(
            f"These draws disagree with the run's {table}.csv, which another version or other settings made. "
            "`yearclass project` brings the tables up to date.",
            stacklevel=4,
        )
