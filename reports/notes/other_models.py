"""Warnings of the models without ages: surplus production, catch and effort, egg biomass, larval supply."""

from collections.abc import Callable

from yearclass.data.notes import NoteCode
from yearclass.reports.language import Message, tr

_SUDA_FAILURES = {
    "too_few_recruits": Message("its recruitment is less than the loss to the preceding fishery"),
    "no_fixed_point": Message("the iteration does not converge to positive values"),
    "no_line": Message("the regression of 1 / CPUE on effort does not have a positive slope and intercept"),
}


def _no_suda_estimate(reason: str) -> str:
    return tr(
        "Suda's method gives no estimate: {reason}. The data show no clear effect of fishing on a stock in "
        "equilibrium, so any Bayesian estimate of the stock's size depends on the priors.",
        reason=_SUDA_FAILURES[reason](),
    )


def _better_model(curve: str, error: str) -> str:
    return tr(
        "Another model predicts the catches clearly better than the one chosen: {setting}.",
        setting=f'supply.curve = "{curve}", supply.error = "{error}"',
    )


SENTENCES: dict[NoteCode, Callable[..., str]] = {
    NoteCode.BEND_AT_LIMIT: Message(
        "In {count} of {total} maximum-likelihood fits, a density-dependence parameter reached its bound, "
        "supply.bend_limit. The slope and AIC of such a fit depend on that bound."
    ),
    NoteCode.BETTER_MODEL: _better_model,
    NoteCode.BIOMASS_AT_FLOOR: Message(
        "Biomass falls to the model's lower bound, where catches have no effect on it. Check the prior of K "
        "and the units."
    ),
    NoteCode.CATCHES_WITHOUT_EGGS: Message(
        "Some catches ({count}) are left out, because the egg production of an area is unknown for them."
    ),
    NoteCode.CLASSICAL_AT_BOUND: Message(
        "The classical fit reached the edge of its search range ({parameter} = {value:,.3g}). Without "
        "process error and priors, these data do not determine the production curve, so that fit gives no "
        "advice."
    ),
    NoteCode.CLASSICAL_CATCHES_IMPOSSIBLE: Message(
        "In the classical fit the stock is too small to supply the catches, so that fit gives no advice. "
        "Check K and r."
    ),
    NoteCode.CLASSICAL_RESIDUAL_RUNS: Message(
        "The classical fit has long runs of residuals of one sign for {indices}, so its estimates are "
        "unreliable."
    ),
    NoteCode.FORECASTS_NOT_CONVERGED: Message(
        "NOT CONVERGED: the fits that forecast {years}. They are included in the scores. Increase the "
        "number of draws."
    ),
    NoteCode.FORECASTS_NOT_SCORED: Message(
        "No forecast of {years} is scored, because the outcome is unknown or some method has too few "
        "earlier years."
    ),
    NoteCode.HIGH_PARETO_K: Message(
        "Pareto k is above 0.7 for {count} of the catches. They are so influential that the LOO score may "
        "be too favourable. Look for outliers."
    ),
    NoteCode.LARGE_PROCESS_ERROR: Message(
        "Process error is large (SD {sd:.2f}): much of the change in biomass is not explained by the "
        "catches and a single production curve. MSY assumes constant productivity, so it is only a rough "
        "guide."
    ),
    NoteCode.LAST_CATCH_MISSING: Message(
        "{year} has no catch. Its catch and exploitation rate are shown at the rate of the year before."
    ),
    NoteCode.MODELS_NOT_CONVERGED: Message(
        "{count} of the {total} models compared did not converge, so their LOO scores are imprecise. The "
        "table of models marks them."
    ),
    NoteCode.NEGATIVE_PRODUCTION: Message(
        "The classical method needs negative production in {years}, because egg production fell by more "
        "than mortality explains. This affects its forecasts for the following years."
    ),
    NoteCode.NEGATIVE_SURVIVAL: Message(
        "Landings in {years} exceed what the egg-based biomass would leave without fishing, so the "
        "classical survival is negative. Check the egg conversion and the survival."
    ),
    NoteCode.NO_CLASSICAL_FORECAST: Message(
        "The classical method makes no forecast, because eggs or landings are missing in the last years."
    ),
    NoteCode.NO_EGG_SIGNAL: Message(
        "No egg signal: do not use this run to divide the catch among areas. The shares in its tables and "
        "figures come from the priors and from chance."
    ),
    NoteCode.NO_SUDA_ESTIMATE: _no_suda_estimate,
    NoteCode.TARGET_LEAVES_NO_SURVIVORS: Message(
        "With a probability of {chance:.0%}, the target exploitation rate of {target:g} would leave no "
        "survivors. In those draws the catch is limited to the biomass that would have survived. Choose a "
        "lower target."
    ),
}
