"""What a fit chose and found beyond its estimates and tables, as typed records."""

from dataclasses import asdict, dataclass
from typing import Self

import xarray as xr

from yearclass.data.records import Record
from yearclass.data.results import StepResults


@dataclass(frozen=True, kw_only=True)
class VpaTuning(Record):
    """How a VPA was tuned, including whatever "auto" or a scan chose. It is saved with the estimate."""

    # A value of `vpa.method` other than "auto", or "external" for a VPA that was read from files.
    method: str
    ridge_lambda: float = 0.0
    # The smallest SD that an index may have, or zero for no such bound.
    min_sd: float = 0.0
    # The span of ages whose terminal F was estimated, if any was.
    first_tuned_age: int | None = None
    last_tuned_age: int | None = None

    @classmethod
    def of(cls, estimate: xr.Dataset) -> Self:
        """The tuning behind a VPA's estimate."""
        return cls.from_attrs(estimate.attrs)


def is_reliable(estimate: xr.Dataset) -> bool:
    """Whether an estimate is fit for use. A point estimate whose search ended at a bound is not."""
    return not estimate.attrs.get("unreliable")


def is_determined(estimate: xr.Dataset) -> bool:
    """Whether the data determine an estimate. A VPA whose search diverged is not determined."""
    return bool(estimate.attrs.get("converged", 1))


@dataclass(frozen=True, kw_only=True)
class EggSignal:
    """How much better the chosen model of larval supply predicts the catches than a constant does."""

    # Whether the gain is significant: by elpd if there is a posterior, and otherwise by AIC.
    detected: bool
    aic_gain: float
    # The gain in expected log predictive density and its standard error, or None without a posterior.
    elpd_gain: float | None = None
    elpd_gain_se: float | None = None

    @classmethod
    def of(cls, result: StepResults) -> Self:
        """Read the record from a larval-supply run."""
        saved = {str(name): float(value) for name, value in result.arrays["egg_signal"].items()}
        return cls(detected=bool(saved.pop("found")), **saved)

    def to_arrays(self) -> dict[str, xr.Dataset]:
        """The record as an entry of `StepResults.arrays`."""
        values = {name: value for name, value in asdict(self).items() if value is not None}
        values["found"] = int(values.pop("detected"))
        return {"egg_signal": xr.Dataset({name: ((), x, {"units": "1"}) for name, x in values.items()})}
