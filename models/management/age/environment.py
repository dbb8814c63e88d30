"""The future of a stock's covariates, and of the fishery on its larvae."""

from dataclasses import dataclass

import numpy as np

from yearclass.models.age.covariates import Targets
from yearclass.models.management.age.estimate import Estimate


@dataclass(frozen=True)
class Environment:
    """Arrays over (covariate, draw). Values are in SDs from each covariate's mean."""

    # The last estimated year, and the value then.
    year: int
    last: np.ndarray
    rho: np.ndarray
    sd: np.ndarray
    # Over (year after that, covariate, 1): values that are known or given; NaN where the process decides.
    # The last row holds from then on.
    settled: np.ndarray
    # The long-run value, to which the stock's M, its curve and so its reference points refer.
    level: np.ndarray
    # What one SD adds to log recruitment; and, over (covariate, age, draw), to log M.
    on_recruits: np.ndarray
    on_m: np.ndarray

    @classmethod
    def of(cls, estimate: Estimate) -> Environment | None:
        if "covariate_effect" not in estimate.draws:
            return None
        targets, effect = Targets.of(estimate.spec, estimate.data), estimate.values("covariate_effect")
        year = int(estimate.years[-1])
        given = [own for own in estimate.settings.covariates.values() if isinstance(own, dict)]
        lags = [year + own.lag for own in estimate.spec.covariates.values()]
        years = np.arange(year + 1, max([*lags, *(max(own) + max(lags) - year for own in given if own)]) + 2)
        settled = np.column_stack([_settled(estimate, name, years) for name in estimate.spec.covariates])
        return cls(
            year=year,
            last=estimate.values("environment")[-1],
            rho=estimate.values("environment_rho"),
            sd=estimate.values("environment_sd") * (estimate.settings.noise != "none"),
            settled=settled[..., None],
            level=np.nan_to_num(settled[-1, :, None]),
            on_recruits=targets.recruitment[:, None] * effect,
            on_m=targets.mortality[..., None] * effect[:, None],
        )

    def future(
        self, years: range, rng: np.random.Generator | None = None, before: np.ndarray | None = None
    ) -> dict[int, np.ndarray]:
        """Departures from the level, after the departure `before`. Without `rng`, the expected ones."""
        value, found = self.last if before is None else before + self.level, {}
        for year in range(self.year + 1 if before is None else years.start, years.stop):
            value = self.rho * value + (self.sd * rng.standard_normal(value.shape) if rng else 0.0)
            settled = self.settled[min(year - self.year, len(self.settled)) - 1]
            value = np.where(np.isnan(settled), value, settled)
            found[year] = value - self.level
        return found

    def recruits(self, value: np.ndarray) -> np.ndarray:
        """The factor on recruitment."""
        return np.exp((self.on_recruits * value).sum(axis=0))

    def mortality(self, value: np.ndarray) -> np.ndarray:
        """The factor on M, by age."""
        return np.exp((self.on_m * value[:, None]).sum(axis=0))


def _settled(estimate: Estimate, name: str, years: np.ndarray) -> np.ndarray:
    """With a lag, the first values to act have been observed already."""
    own, lag = estimate.data.sel(covariate=name), estimate.spec.covariates[name].lag
    known = own["covariate_values"].sel(covariate_year=slice(None, int(estimate.years[-1]) + lag))
    future = estimate.settings.covariates.get(name, "process")
    if isinstance(future, str):
        value = {"process": np.nan, "mean": 0.0, "last": float(known.dropna("covariate_year")[-1])}[future]
        assumed = np.full(len(years), value)
    else:
        steps, assumed = future if isinstance(future, dict) else {-lag: future}, np.full(len(years), np.nan)
        for year in sorted(steps):
            assumed[years >= year + lag] = (steps[year] - own["covariate_mean"]) / own["covariate_scale"]
    observed = known.reindex(covariate_year=years).values
    return np.where(np.isnan(observed), assumed, observed)


@dataclass(frozen=True)
class Larvae:
    """The stock's recruitment is that which the larval fishery has lately left."""

    # Its recent mortality of a year class, and the tonnes that it lands for each recruit that it costs.
    f: np.ndarray
    tonnes_per_recruit: np.ndarray
    lag: int

    @classmethod
    def of(
        cls, estimate: Estimate, weight: float | None = None, survival: float | None = None
    ) -> Larvae | None:
        """With the estimate's own weight of a larva and survival, unless these are given."""
        if (fishery := estimate.spec.larval_fishery) is None or "larval_weight" not in estimate.draws:
            return None
        one = estimate.values("larval_weight") if weight is None else np.array([weight])
        per_recruit = (
            one * estimate.spec.units.tonnes_per_fish / (survival or estimate.values("larval_survival"))
        )
        recent = estimate.within(estimate.current_years)
        catch = estimate.data["larval_catch"].sel(year=estimate.years).values[recent, None]
        f = np.log1p(catch / per_recruit / estimate.values("recruitment")[recent]).mean(axis=0)
        return cls(f, per_recruit, int(estimate.data["age"][0]) if fishery.lag is None else fishery.lag)

    def spared(self, ratio: float) -> np.ndarray:
        """The factor on recruitment, if larvae are fished `ratio` times as hard."""
        return np.exp((1 - ratio) * self.f)

    def catch(self, recruits: np.ndarray, ratio: float) -> np.ndarray:
        return recruits * np.expm1(ratio * self.f) * self.tonnes_per_recruit
