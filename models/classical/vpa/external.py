"""A VPA that was run in another program, in the form of our own estimates."""

import numpy as np
import xarray as xr

from yearclass.data.age.vpa_settings import catch_years
from yearclass.data.notes import Note, NoteCode
from yearclass.data.spec.age import AgeSpec
from yearclass.data.summaries import one_draw
from yearclass.models.age.quantities import stock_quantities
from yearclass.models.equations import catch_fraction

# Rounding and the choice of catch equation change the log catch by much less than this.
_CATCH_TOLERANCE = 0.15


def external_estimate(spec: AgeSpec, data: xr.Dataset) -> tuple[xr.Dataset, list[Note]]:
    """Combine the external numbers and F with this specification's weights, maturity and M."""
    last_catch = int(catch_years(data)[-1])
    data = data.sel(year=data["external_f"].dropna("year", how="all")["year"])
    oldest = data["external_f"].sel(age=data["oldest_age"]).drop_vars("age")
    parts = xr.Dataset(
        {"numbers": data["external_numbers"].fillna(0), "f": data["external_f"].fillna(oldest)}
    )
    parts = one_draw(parts)
    estimate = stock_quantities(spec, data, parts["numbers"], parts["f"], data["natural_mortality"])
    last = int(data["year"][-1])
    early = (
        [Note(NoteCode.VPA_EXTERNAL_ENDS_EARLY, {"last_year": last, "last_catch_year": last_catch})]
        if last < last_catch
        else []
    )
    return estimate.assign_attrs(method="external", converged=1), [*early, *_mismatch(spec, data)]


def _mismatch(spec: AgeSpec, data: xr.Dataset) -> list[Note]:
    """Warn if the VPA does not reproduce the catches, which points to a wrong unit, M or stock."""
    share = catch_fraction(data["external_f"], data["natural_mortality"], spec.stock.catch_equation)
    ratios = (data["external_numbers"] * share / data["catch_at_age"].where(data["catch_at_age"] > 0)).values
    ratios = ratios[ratios > 0]
    if not len(ratios) or np.median(np.abs(np.log(ratios))) < _CATCH_TOLERANCE:
        return []
    return [Note(NoteCode.VPA_EXTERNAL_MISMATCH, {"ratio": float(np.median(ratios))})]
