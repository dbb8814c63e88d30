"""Default priors, which are wide unless the specification gives a known value."""

import xarray as xr

from yearclass.data.spec.catch_effort import CatchEffortSpec
from yearclass.data.spec.priors import Prior, lognormal
from yearclass.models.quantities import errors_of

_TYPICAL_M = 0.4


def default_priors(spec: CatchEffortSpec, data: xr.Dataset) -> dict[str, Prior]:
    """Return the priors, centring the wide ones on F = M, at which half the recruits are caught."""
    known, effort = spec.known, float(data["effort"].mean())
    m = known.natural_mortality or (known.total_mortality or 2 * _TYPICAL_M) / 2
    recruits = 2 * float((data["cpue"] * data["effort"]).mean()) + float(data["recruits_lost"].max())
    return {
        "mean_recruitment": lognormal(recruits, 1.5),
        "natural_mortality": lognormal(m, known.log_sd if known.natural_mortality else 1.0),
        "catchability": lognormal(
            known.catchability or m / effort, known.log_sd if known.catchability else 1.5
        ),
        "recruitment_sd": lognormal(0.3, 0.6),
        "cpue_sd": lognormal(0.1, 0.6),
        **errors_of(spec).priors("index"),
    }
