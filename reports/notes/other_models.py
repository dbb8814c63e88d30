"""Warnings of the models without ages: surplus production, catch and effort, egg biomass, larval supply."""

from collections.abc import Callable

from yearclass.data.notes import NoteCode
from yearclass.reports.language import Message, tr

_SUDA_FAILURES = {
    "too_few_recruits": Message("its recruitment is less than the preceding fishery took"),
    "no_fixed_point": Message("the iteration does not settle on positive values"),
    "no_line": Message("1 / CPUE does not rise with effort along a line that starts above zero"),
}


def _no_suda_estimate(reason: str) -> str:
    return tr(
        "Suda's method gives no estimate: {reason}. The data show no clear effect of fishing on a steady "
        "stock, so any Bayesian estimate of the stock's size leans on the priors.",
        reason=_SUDA_FAILURES[reason](),
    )


def _better_model(curve: str, error: str) -> str:
    return tr(
        "Another model predicts the catches clearly better than the one chosen: {setting}.",
        setting=f'supply.curve = "{curve}", supply.error = "{error}"',
    )


SENTENCES: dict[NoteCode, Callable[..., str]] = {
    NoteCode.BEND_AT_LIMIT: Message(
        "In {count} of {total} maximum-likelihood fits a bend stopped at supply.bend_limit. "
        "The slope and AIC of such a fit depend on that limit."
    ),
    NoteCode.BETTER_MODEL: _better_model,
    NoteCode.BIOMASS_AT_FLOOR: Message(
        "The stock falls to the model's floor, where catches do nothing. Check K's prior and the units."
    ),
    NoteCode.CATCHES_WITHOUT_EGGS: Message(
        "Catches left out because the eggs of an area are unknown for them: {count}."
    ),
    NoteCode.CLASSICAL_AT_BOUND: Message(
        "The classical fit ran to the edge of its search ({parameter} = {value:,.3g}): without process error "
        "and priors, these data do not determine the curve. No advice is drawn from it."
    ),
    NoteCode.CLASSICAL_CATCHES_IMPOSSIBLE: Message(
        "In the classical fit the stock cannot give the catches, so no advice is drawn from it. "
        "Check K and r."
    ),
    NoteCode.CLASSICAL_RESIDUAL_RUNS: Message(
        "The classical fit stays on one side of {indices} for years on end, so give it little weight."
    ),
    NoteCode.FORECASTS_NOT_CONVERGED: Message(
        "NOT CONVERGED: the fits that forecast {years}. They count in the scores. Ask for more --draws."
    ),
    NoteCode.FORECASTS_NOT_SCORED: Message(
        "No forecast of {years} is scored: the outcome is unknown, or the earlier years do not let "
        "every method make one."
    ),
    NoteCode.HIGH_PARETO_K: Message(
        "Pareto k is above 0.7 for {count} of the catches: they sway the fit so much "
        "that its LOO may be too favourable. Look for outliers."
    ),
    NoteCode.LARGE_PROCESS_ERROR: Message(
        "Process error is large (SD {sd:.2f}): much of the stock's change is not explained by "
        "catches and one production curve. MSY assumes a steady stock, so it is a rough guide."
    ),
    NoteCode.LAST_CATCH_MISSING: Message(
        "{year} has no catch. Its catch and exploitation rate are shown at the rate of the year before."
    ),
    NoteCode.MODELS_NOT_CONVERGED: Message(
        "{count} of the {total} models compared did not converge, so their LOO is rough. "
        "The table of models marks them."
    ),
    NoteCode.NEGATIVE_PRODUCTION: Message(
        "The classical method needs negative production in {years}: the eggs fell by more than "
        "mortality explains. Its forecasts for the next years carry that on."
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
        "With a chance of {chance:.0%}, the target exploitation rate of {target:g} would leave no "
        "survivors. In those draws the catch is cut to what would have survived. Choose a lower target."
    ),
}
