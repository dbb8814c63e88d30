"""The reference points with and without hatchery releases, whichever of the two the advice assumes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from yearclass.data.summaries import STATISTICS, statistics
from yearclass.models.management.age.projection import AgeProjectionSetup

_COLUMNS = ["method", "releases", "in_use", "quantity", *STATISTICS, "unit"]
_QUANTITIES = (
    "hatchery_recruits",
    "ssb_target",
    "ssb_limit",
    "ssb_ban",
    "f_target",
    "msy",
    "ssb_msy",
    "yield_proxy",
    "ssb_unfished",
)


def points_with_and_without_releases(setup: AgeProjectionSetup) -> pd.DataFrame:
    """Give release_reference_points.csv. Both cases have the same draws and random numbers."""
    estimate, rows = setup.estimate, []
    for with_releases in (False, True):
        in_use = with_releases == estimate.settings.releases_in_targets
        management = estimate.spec.management.model_copy(update={"releases_in_targets": with_releases})
        changed = replace(estimate, spec=estimate.spec.model_copy(update={"management": management}))
        quantities = (
            setup if in_use else replace(setup, estimate=changed, _references={})
        ).reference.quantities
        for name in (name for name in _QUANTITIES if name in quantities):
            draws, unit = quantities[name]
            if np.isfinite(draws).mean() >= 0.5:
                summary = statistics(draws[np.isfinite(draws)])
                rows.append(
                    [setup.method, "with" if with_releases else "without", in_use, name, *summary, unit]
                )
    return pd.DataFrame(rows, columns=_COLUMNS)
