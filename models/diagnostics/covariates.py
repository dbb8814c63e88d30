"""Whether a covariate improves forecasts of recruitment.

Each year's recruitment deviation is forecast from the earlier years by a regression on the previous
deviation, with and without the covariate. The deviations come from the full fit, which has seen the
covariate. The last years are not scored, because the covariate influences their estimates most.
"""

import numpy as np
import pandas as pd

from yearclass.data.results import DRAWS, Result, StepResults
from yearclass.data.spec.age import AgeSpec

_TRAINING_YEARS, _UNSCORED_YEARS, _MIN_FORECASTS = 10, 2, 5
_COLUMNS = [
    "covariate",
    "known",
    "forecasts",
    "error_without",
    "error_with",
    "gain_standard_error",
    "improves",
]


def covariate_skill(result: Result[AgeSpec]) -> StepResults:
    """Tabulate the forecast errors with and without each covariate of recruitment.

    The column `known` says when the covariate was last observed: "in the year" or "a year before".
    """
    names = [name for name, settings in result.spec.covariates.items() if settings.affects == "recruitment"]
    if result.fit is None or not names:
        return StepResults()
    posterior, rows = result.posterior, []
    for name in names:
        draws = posterior.sel(covariate=name)
        deviation = (draws["recruitment_residual"] + draws["covariate_effect"] * draws["environment"]).mean(
            DRAWS, skipna=False
        )
        values = (
            result.data["covariate_values"]
            .sel(covariate=name)
            .reindex(covariate_year=draws["year"].values)
            .values
        )
        for known, x in (("in the year", values), ("a year before", np.append(np.nan, values[:-1]))):
            # With a lag, the value that acts was observed a year before in any case.
            x = values if result.spec.covariates[name].lag else x
            without, with_it = squared_errors(deviation.values[:-_UNSCORED_YEARS], x[:-_UNSCORED_YEARS])
            if len(without) >= _MIN_FORECASTS:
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
    return StepResults(tables={"covariate_skill": pd.DataFrame(rows, columns=_COLUMNS)})


def squared_errors(deviation: np.ndarray, covariate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the squared errors of rolling one-year forecasts, without the covariate and with it."""
    table = np.column_stack([np.ones(len(deviation) - 1), deviation[:-1], covariate[1:], deviation[1:]])
    table = table[np.isfinite(table).all(axis=1)]
    without, with_it = (
        np.array(
            [
                table[t, -1]
                - table[t, :terms] @ np.linalg.lstsq(table[:t, :terms], table[:t, -1], rcond=None)[0]
                for t in range(_TRAINING_YEARS, len(table))
            ]
        )
        for terms in (2, 3)
    )
    return without**2, with_it**2
