"""Environmental covariates. Each adds its coefficient times its value, in SDs, on the log scale."""

from functools import cached_property

import numpy as np

from yearclass.data.spec.priors import beta, lognormal, normal
from yearclass.models.age.components.base import AR1Component, ComponentMeasurements, FittedStock
from yearclass.models.age.effects import Effects
from yearclass.models.age.part import Coords, Parameter, Parameters
from yearclass.models.equations import Array


class Covariates(AR1Component):
    """Environmental covariates and their effects on the stock.

    Their true values are latent states, so the effects include the uncertainty from gaps and measurement
    error.
    """

    name = "environment"
    dims = ("year", "covariate")
    is_standardised = True
    rho_prior, sd_prior = beta(2, 2), lognormal(0.8, 0.7)

    @property
    def is_used(self) -> bool:
        return bool(self.spec.covariates)

    @property
    def coords(self) -> Coords:
        return {"covariate": list(self.spec.covariates)}

    @property
    def parameters(self) -> dict[str, Parameter]:
        sds = [
            0.5 if covariate.affects == "recruitment" else 0.25 for covariate in self.spec.covariates.values()
        ]
        return {
            "covariate_effect": Parameter([normal(0, sd) for sd in sds], "covariate")
        } | super().parameters

    @cached_property
    def _design(self) -> dict[str, np.ndarray]:
        """For each term that some covariate acts on, 1 where it does, over (covariate[, age or series])."""
        covariates, ages = self.spec.covariates.values(), self.data.ages
        design: dict[str, list] = {
            "log_recruitment": [covariate.affects == "recruitment" for covariate in covariates],
            "log_m": [
                (covariate.affects == "natural_mortality") & (ages >= first) & (ages <= last)
                for covariate in covariates
                for first, last in [covariate.ages or (ages[0], ages[-1])]
            ],
            "log_catchability": [
                np.isin(self.data.index_name.values, covariate.indices) for covariate in covariates
            ],
        }
        return {term: np.array(acts, dtype=float) for term, acts in design.items() if np.any(acts)}

    def effects(self, values: Array, parameters: Parameters) -> Effects:
        by_covariate = values * parameters["covariate_effect"]
        return Effects(
            **{
                term: (by_covariate * acts).sum(axis=-1)
                if acts.ndim == 1
                else (by_covariate[..., None] * acts).sum(axis=-2)
                for term, acts in self._design.items()
            }
        )

    @cached_property
    def measurements(self) -> ComponentMeasurements:
        values, sd = self.data.covariate_values, self.data.covariate_error
        assert values is not None
        assert sd is not None
        lags = np.array([covariate.lag for covariate in self.spec.covariates.values()])
        return ComponentMeasurements("covariates", "covariate_cell", values, sd, lags, self.data.years)

    def assumed_values(self, estimate: FittedStock) -> np.ndarray:
        """Take the values that have been observed already, and otherwise `management.covariates`."""
        futures, last_year = estimate.settings.covariates, int(estimate.years[-1])
        last_observed = int(self.measurements.values["covariate_year"][-1])
        scheduled = [year for future in futures.values() if isinstance(future, dict) for year in future]
        last_given = max([last_year, last_observed, *scheduled]) + self.measurements.lead.max()
        years = np.arange(self.data.years[0], last_given + 2)
        by_covariate = [
            self._assumed(name, futures.get(name, "process"), years, observed, last_year)
            for name, observed in zip(self.spec.covariates, self.measurements.over(years)[0].T, strict=True)
        ]
        return np.column_stack(by_covariate)[years > last_year, :, None]

    def _assumed(
        self,
        name: str,
        future: str | float | dict[int, float],
        years: np.ndarray,
        observed: np.ndarray,
        last_year: int,
    ) -> np.ndarray:
        """Return one covariate's values, in SDs, under the years in which they act."""
        is_observed = np.isfinite(observed)
        if isinstance(future, str):
            assumed = {"process": np.nan, "mean": 0.0, "last": observed[is_observed][-1]}[future]
            return np.where(is_observed, observed, assumed)
        scaling, lag = self.data.dataset.sel(covariate=name), self.spec.covariates[name].lag
        mean, scale = float(scaling["covariate_mean"]), float(scaling["covariate_scale"])
        schedule = future if isinstance(future, dict) else {int(years[0]) - lag: future}
        # Given values are a scenario, so they also replace any observations after the stock's last year.
        is_open, values = ~is_observed | (years > last_year + lag), observed.copy()
        for year in sorted(schedule):
            values[is_open & (years >= year + lag)] = (schedule[year] - mean) / scale
        return values
