"""The fit of weights and maturity at age, as a table and as the arrays of the report's figure."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.results import StepResults
from yearclass.models.age.components.growth import Growth
from yearclass.models.management.age.components import ComponentDraws
from yearclass.models.management.age.estimate import MethodEstimate

COLUMNS = ["method", "quantity", "parameter", "age", "lower", "median", "upper"]
_LEVELS = (0.05, 0.5, 0.95)
_SDS = ("year_sd", "cohort_sd", "noise_sd")


def growth_findings(estimate: MethodEstimate, growth: ComponentDraws) -> StepResults:
    """Give the rows of growth.csv, and each quantity's past values beside those that density explains."""
    component, parameters = growth.component, growth.parameters
    assert isinstance(component, Growth)
    numbers, rows, variables = estimate.values("numbers"), [], {}
    for quantity in component.tables(parameters):
        for name, age, draws in _parameters(component, growth, quantity):
            rows.append([estimate.method, quantity, name, age, *np.quantile(draws, _LEVELS)])
        measured = component.measured(quantity)[np.searchsorted(component.data.years, estimate.years)]
        expected = component.inverse_link(quantity, component.linear(quantity, numbers, None, parameters))
        expected = np.where(np.isfinite(measured), np.median(expected, axis=-1).T, np.nan)
        variables[quantity] = ("kind", "year", "age"), np.array([measured, expected])
    coords = {"kind": ["measured", "expected"], "year": estimate.years, "age": component.data.ages}
    return StepResults(
        tables={"growth": pd.DataFrame(rows, columns=COLUMNS).astype({"age": float})},
        arrays={f"growth_{estimate.method}": xr.Dataset(variables, coords)},
    )


def _parameters(
    component: Growth, growth: ComponentDraws, quantity: str
) -> Iterator[tuple[str, float, np.ndarray]]:
    """Each parameter's name, its age or NaN, and its draws."""
    parameters, table = growth.parameters, component.tables(growth.parameters)[quantity]
    sds = parameters["sd"][:, :, table]
    for position in np.flatnonzero(parameters["is_modelled"][:, table]):
        age, level = component.data.ages[position], parameters["level"][position, table]
        slope = parameters["slope"][position, table]
        yield "level", age, level + slope * component.regressor(quantity, np.zeros(1))
        yield "slope", age, slope
        yield from ((name, age, sd[position]) for name, sd in zip(_SDS, sds, strict=True) if sd.any())
    if sds[0].any():
        yield "year_rho", np.nan, parameters["rho"][table]
        yield "age_rho", np.nan, parameters["age_rho"][table]
