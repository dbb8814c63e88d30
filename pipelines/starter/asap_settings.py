"""The fields of an ASAP3 file that yearclass does not use, and warnings where they would change a result."""

from collections.abc import Iterator

import numpy as np

from yearclass.data.readers.asap import AsapFile

# Every field of the format is either converted or named here.
NOT_USED = (
    "the fleets' selectivity parameters",
    "the weights of the whole catch and of all discards",
    "the weights on 1 January",
    "the weighting of the reported F",
    "likelihood constants",
    "release proportions and mortality",
    "the CVs and lambdas of the catch totals",
    "effective sample sizes above zero",
    "phases",
    "recruitment CVs",
    "penalties",
    "starting values",
    "projections",
    "MCMC and output options",
)
_F_WEIGHTINGS = {2: "numbers", 3: "biomass"}


def setting_warnings(asap: AsapFile) -> Iterator[str]:
    """Warn of each setting by which ASAP's results would differ from ours."""
    first_age, last_age = asap.fbar_ages
    if asap.fbar_weighting in _F_WEIGHTINGS and first_age != last_age:
        yield (
            f"The file reports F weighted by {_F_WEIGHTINGS[asap.fbar_weighting]} (option "
            f"{asap.fbar_weighting}). Fbar here is the unweighted mean over ages {first_age}-{last_age}, so "
            "the two will differ."
        )
    if not np.array_equal(asap.january_weight, asap.spawning_weight) and (asap.january_weight > 0).any():
        yield (
            "The file's weights on 1 January are not the spawners'. Total biomass is at the spawners' "
            "weights here, and will differ from ASAP's."
        )
    if fixed := [name for name, constraint in asap.constraints.items() if constraint.is_fixed]:
        yield (
            f"ASAP holds these at the file's starting values: {', '.join(fixed)}. Here they are estimated, "
            "unless [priors] fixes them."
        )
    penalised = [
        name
        for name, constraint in asap.constraints.items()
        if constraint.has_penalty and not constraint.is_fixed
    ]
    if penalised:
        yield f"The file puts penalties on {', '.join(penalised)}. Here the model's own priors apply."
    if asap.catchability_varies:
        yield (
            "The file lets catchability change from year to year. Here that of an index at age drifts, and "
            "that of a total is constant unless you set its drift = true."
        )
    if asap.has_projection:
        yield "The file's projection is not carried over. Set the catches and the rule under [management]."
    yield (
        "Ages are counted from 1, since an ASAP file does not say which age its first column is. "
        "Only the lag from spawning to recruitment depends on it."
    )
