"""Whether a covariate improves forecasts of recruitment.

Each year's departure from the recruitment curve is forecast from the years before it, by a regression on the
last departure, with and without the covariate. The departures are those of the whole fit, which has seen the
covariate, so the last years, where it weighs most, are not scored.
"""

import numpy as np
import pandas as pd

from yearclass.data.results import DRAWS, Findings, Result
from yearclass.data.spec.age import AgeSpec

_FIRST_YEARS, _UNSCORED, _FEWEST = 10, 2, 5
_COLUMNS = [
    "covariate",
    "known",
    "forecasts",
    "error_without",
    "error_with",
    "gain_standard_error",
    "improves",
]


def covariate_skill(result: Result[AgeSpec]) -> Findings:
    """`known` is "in the year" or "a year before": when the covariate was last observed."""
    names = [name for name, own in result.spec.covariates.items() if own.affects == "recruitment"]
    if result.fit is None or not names:
        return Findings()
    posterior, rows = result.posterior, []
    for name in names:
        own = posterior.sel(covariate=name)
        departure = (own["recruitment_residual"] + own["covariate_effect"] * own["environment"]).mean(
            DRAWS, skipna=False
        )
        values = (
            result.data["covariate_values"]
            .sel(covariate=name)
            .reindex(covariate_year=own["year"].values)
            .values
        )
        for known, x in (("in the year", values), ("a year before", np.append(np.nan, values[:-1]))):
            # With a lag, the value that acts was observed a year before in any case.
            x = values if result.spec.covariates[name].lag else x
            without, with_it = squared_errors(departure.values[:-_UNSCORED], x[:-_UNSCORED])
            if len(without) >= _FEWEST:
                gain, error = (without - with_it).mean(), pd.Series(without - with_it).sem()
                rows.append(
                    [
                        name,
                        known,
                        len(without),
                        without.mean() ** 0.5,
                        with_it.mean() ** 0.5,
                        error,
                        gain > 2 * error,
                    ]
                )
    return Findings(tables={"covariate_skill": pd.DataFrame(rows, columns=_COLUMNS)})


def squared_errors(departure: np.ndarray, covariate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the forecasts without the covariate, and with it."""
    table = np.column_stack([np.ones(len(departure) - 1), departure[:-1], covariate[1:], departure[1:]])
    table = table[np.isfinite(table).all(axis=1)]
    without, with_it = (
        np.array(
            [
                table[t, -1]
                - table[t, :terms] @ np.linalg.lstsq(table[:t, :terms], table[:t, -1], rcond=None)[0]
                for t in range(_FIRST_YEARS, len(table))
            ]
        )
        for terms in (2, 3)
    )
    return without**2, with_it**2
