"""What the advice assumed and found beyond its tables, as typed records.

A run saves each record as the attributes of one of its `arrays`.
"""

import json
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import xarray as xr

from yearclass.data.records import Record
from yearclass.data.results import StepResults


@dataclass(frozen=True, kw_only=True)
class ProjectionAssumptions(Record):
    """What one method's reference points and projection assume, for an age-structured stock."""

    # Whether the target is "msy" or the "spr" proxy.
    basis: str
    # The reference points that the specification gives, and that are therefore not estimated.
    official: tuple[str, ...]
    # Why MSY is not identified, or empty if it is.
    doubt: str
    # The stock-recruit curve; where its parameters come from ("posterior", "fitted", "given" or "recent");
    # whether it is the "mean" or the "median" of recruitment; and how noise about it is drawn.
    curve: str
    curve_source: str
    curve_is: str
    noise: str
    # The regime in which the projection starts, and each regime's yearly probability of ending if it can.
    regime: str = ""
    regime_chances: Mapping[str, float] = field(default_factory=dict)
    # Which optional processes the projection includes.
    survival_noise: bool
    survival_anomaly: bool = False
    recruitment_anomaly: bool = False
    biology_noise: bool = False
    predators: bool = False
    # The number of draws of the estimate that the replicates share.
    draws: int
    # Spans of ages and years as text, such as "2009–2011".
    fbar_ages: str
    biology_years: str
    selectivity_years: str
    current_years: str

    @classmethod
    def of(cls, result: StepResults, method: str) -> Self:
        """Those of a method that has advice in `result`."""
        return cls.from_attrs(result.arrays[f"status_{method}"].attrs)

    def to_attrs(self) -> dict[str, object]:
        """The record as the attributes of the method's status."""
        attrs = super().to_attrs()
        attrs["official"] = " ".join(self.official)
        del attrs["regime_chances"]
        if chances := self.regime_chances:
            attrs["regime_chances"] = np.array(list(chances.values()))
            attrs["regime_names"] = json.dumps(list(chances))
        return attrs

    @classmethod
    def from_attrs(cls, attrs: Mapping[Hashable, object]) -> Self:
        """The record that `to_attrs` saved."""
        names = json.loads(str(attrs.get("regime_names", "[]")))
        chances = np.asarray(attrs.get("regime_chances", [])).ravel().tolist()
        decoded: dict[Hashable, object] = {
            "official": tuple(str(attrs["official"]).split()),
            "regime_chances": dict(zip(names, chances, strict=True)),
        }
        return super().from_attrs({**attrs, **decoded})


@dataclass(frozen=True, kw_only=True)
class PooledAssumptions(Record):
    """What the projection of a model without ages assumes."""

    # The names of the estimate's variables for the stock's size and for the rate of fishing.
    size: str
    rate: str
    # What stands in for the rate that gives MSY: "natural_mortality", "usual_rate", or empty for nothing.
    proxy: str
    # The last year with a catch, and the years whose mean rate is current fishing.
    last_catch: int
    current_from: int
    current_to: int

    @classmethod
    def of(cls, result: StepResults) -> Self:
        """Read the assumptions from a run that has advice."""
        saved = result.arrays["advice"]
        attrs = {name: values.item() for name, values in saved.items() if not values.dims} | saved.attrs
        # Version 0.2.0 and earlier saved the years as variables, and the proxy as a phrase.
        proxy = "natural_mortality" if attrs["rate"] == "f" else "usual_rate"
        return cls.from_attrs({"proxy": proxy if attrs.get("proxy_en") else "", **attrs})

    def to_arrays(self) -> dict[str, xr.Dataset]:
        """The record as an entry of `StepResults.arrays`."""
        return {"advice": xr.Dataset(attrs=self.to_attrs())}


@dataclass(frozen=True, kw_only=True)
class CycleAssumptions(Record):
    """How quotas are set and taken in a closed-loop simulation."""

    # The years from the last data to the quota, and from one assessment to the next.
    lag: int
    interval: int
    # What the manager assumes of the fishing since the last data: "quota", "last_f" or "true_f".
    between: str
    # The highest rate at which the fleet can fish, and the log SD and lag-1 correlation of assessment error.
    # Each `_from` says where the value comes from, such as "given" or "posterior".
    max_f: float
    max_f_from: str
    error_sd: float
    error_sd_from: str
    error_rho: float
    error_rho_from: str
    # The share of a quota that may be carried over, and the mean and log SD of catch over quota.
    carry_over: float
    implementation_mean: float
    implementation_sd: float


@dataclass(frozen=True, kw_only=True)
class ClosedLoopSummary(CycleAssumptions):
    """The closed loop of one method's advice: its assumptions, and what closed_loop.csv does not hold."""

    replicates: int
    # The probability of ever being below the limit under the advised rule, if F had no cap.
    risk_without_cap: float
    # The largest β that meets the stated goals, and the largest that also keeps every year's risk to the
    # limit within `usual_risk3`. Each is NaN if no β that was tried does.
    largest_beta: float
    cautious_beta: float
    usual_risk3: float

    @classmethod
    def of(cls, result: StepResults, method: str) -> Self:
        """That of a method that has rows in the table `closed_loop`."""
        return cls.from_attrs(result.arrays[f"closed_loop_{method}"].attrs)

    def to_arrays(self, method: str) -> dict[str, xr.Dataset]:
        """The record as an entry of `StepResults.arrays`."""
        return {f"closed_loop_{method}": xr.Dataset(attrs=self.to_attrs())}
