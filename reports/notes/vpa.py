"""Warnings on the VPA."""

from collections.abc import Callable, Iterable

from yearclass.data.notes import NoteCode
from yearclass.reports.language import Message, comma_separated, tr

_MOST_LISTED = 6
_QUANTITIES = {
    "biomass": Message("biomass"),
    "abundance": Message("total numbers"),
    "recruitment": Message("recruitment"),
    "ssb": Message("SSB"),
    "fbar": Message("Fbar"),
}
_REASONS_NOT_RUN = {
    "too_few_years": Message(
        "it needs {needed} years of catch at age, and there are {count}. See vpa.recent_years."
    ),
    "one_age": Message("it needs two ages or more in every year."),
    "years_without_catch": Message(
        "it follows each cohort through every year's catch, and there is no catch at age in {years}. "
        "Supply it, start the series later with data.years, or have it filled in with vpa.fill_years = true."
    ),
    "ages_end_early": Message(
        "the catch at age ends too long before the landings: there is none in {years}. "
        "Supply it, or end the series earlier with data.years."
    ),
    "too_many_gaps": Message("{missing} of {cells} catches at age are missing, too many to fill in."),
    "no_usable_index": Message('no index has enough years to tune it. Set vpa.method = "untuned".'),
    "no_untuned_solution": Message(
        "without tuning, no terminal F above 0.001 equals its own recent mean. Give it as vpa.terminal_f."
    ),
    "no_solution": Message(
        "neither the indices nor the catches alone determine the terminal F. Give it as vpa.terminal_f."
    ),
    "no_selectivity": Message(
        "the untuned VPA, from which it takes its selectivity, has no solution. "
        'Give vpa.selectivity, with method = "fixed_selectivity".'
    ),
    "no_finite_fit": Message(
        "its optimisation failed from every starting value. Check the last years' catches, or try another "
        "vpa.method."
    ),
    "switched_off": Message('vpa.method is "none".'),
}


def _listed(items: Iterable[object]) -> str:
    texts = [str(item) for item in items]
    return ", ".join(texts[:_MOST_LISTED]) + (", …" if len(texts) > _MOST_LISTED else "")


def _with_lists(message: Message) -> Callable[..., str]:
    """The sentence `message`, in which a value that is a list is shown by its first few items."""
    return lambda **values: message(
        **{k: _listed(v) if isinstance(v, list) else v for k, v in values.items()}
    )


def _with_cells(message: Message) -> Callable[..., str]:
    """The sentence `message`, about cells of the catch at age that are given as (year, age)."""
    return lambda cells: message(
        count=len(cells), cells=_listed(tr("{year} age {age}", year=year, age=age) for year, age in cells)
    )


def _no_vpa(reason: str, **values: object) -> str:
    return tr("No VPA was run: {reason}", reason=_with_lists(_REASONS_NOT_RUN[reason])(**values))


def _untuned(indices: list[str]) -> str:
    text = tr(
        "The VPA is untuned: its terminal F is assumed, so its estimates for the last years are very "
        "uncertain."
    )
    if indices:
        text += tr(" It does not use {indices}. To tune it, set vpa.method.", indices=_listed(indices))
    return text


def _years_filled(years: list[int], without_total: list[int]) -> str:
    text = tr(
        "For the VPA only, the catch at age of {years} was filled in from the same cohorts in other years. "
        "The VPA's numbers of those cohorts are less certain up to then, and its intervals do not show that.",
        years=", ".join(map(str, years)),
    )
    if without_total:
        text += tr(
            " There are no landings for {years}, so the size of that catch is interpolated too.",
            years=", ".join(map(str, without_total)),
        )
    return text


def _optima(year: int, ssb: list[float]) -> str:
    return tr(
        "The VPA has {count} solutions (local optima), depending on the starting values. The best-fitting "
        "one is used. Its SSB in {year} is {best:,.0f} t, against {others} t.",
        count=len(ssb),
        best=ssb[0],
        year=year,
        others=" / ".join(f"{value:,.0f}" for value in ssb[1:_MOST_LISTED]),
    )


def _retrospective_bias(rho: dict[str, float], limit: float) -> str:
    return tr(
        "The VPA has a retrospective bias: Mohn's rho is beyond ±{limit:g} for {quantities}.",
        limit=limit,
        quantities=comma_separated(f"{_QUANTITIES[name]()} {value:+.2f}" for name, value in rho.items()),
    )


def _retrospective_local_optimum(rho: dict[str, list[float]], limit: float) -> str:
    changes = (
        tr(
            "from {before:.3f} to {after:.3f} for {quantity}",
            quantity=_QUANTITIES[name](),
            before=before,
            after=after,
        )
        for name, (before, after) in rho.items()
    )
    return tr(
        "The result of the VPA's retrospective analysis depends on a local optimum. If the best optimum is "
        "used in every peel, Mohn's rho crosses the threshold of ±{limit:g}, moving {changes}.",
        limit=limit,
        changes=tr("; ").join(changes),
    )


SENTENCES: dict[NoteCode, Callable[..., str]] = {
    NoteCode.NO_VPA: _no_vpa,
    NoteCode.VPA_EXTERNAL_ENDS_EARLY: Message(
        "The imported VPA ends in {last_year}, so it does not use the later catches, which run to "
        "{last_catch_year}."
    ),
    NoteCode.VPA_EXTERNAL_MISMATCH: Message(
        "The numbers and F of the imported VPA imply {ratio:.3g} times the catches given here. Check its "
        "units, M and catch equation."
    ),
    NoteCode.VPA_EXTERNAL_NOT_REFITTED: Message(
        "The VPA was read from a file, so it cannot be fitted again to other data."
    ),
    NoteCode.VPA_GAPS_FILLED: _with_cells(
        Message(
            "For the VPA only, missing catches at age were filled in from age, year and cohort effects "
            "({count} in all: {cells})."
        )
    ),
    NoteCode.VPA_INDICES_LEFT_OUT: _with_lists(
        Message("These indices have too few usable years, and are left out of the VPA's tuning: {indices}.")
    ),
    NoteCode.VPA_LAMBDA_LOCAL_OPTIMA: Message(
        "The choice of the VPA's ridge lambda depends on local optima. The scan gives {from_start:g} from "
        "vpa.start, but {from_best:g} with the best optimum in every peel."
    ),
    NoteCode.VPA_LAMBDA_NOT_JUDGED: Message(
        "No ridge lambda could be evaluated, because no retrospective analysis of the VPA converged. The "
        "value {chosen:g} is used."
    ),
    NoteCode.VPA_NEGATIVE_POWER: _with_lists(
        Message("In the VPA these indices fall as the stock rises (their power is negative): {indices}.")
    ),
    NoteCode.VPA_NO_BOOTSTRAP: Message("An untuned VPA has no residuals to resample, and so no bootstrap."),
    NoteCode.VPA_NO_LAMBDA_PASSES: Message(
        "No ridge lambda keeps all five values of the VPA's Mohn's rho within ±{limit:g}. The value "
        "{chosen:g} is used, because it has the smallest sum of absolute values."
    ),
    NoteCode.VPA_NOT_DETERMINED: Message(
        "The VPA has not converged: a terminal F tends to zero or infinity, or no index informs it. Do not "
        "base advice on it. Raise vpa.ridge_lambda, or narrow vpa.tuned_ages."
    ),
    NoteCode.VPA_OPTIMA: _optima,
    NoteCode.VPA_PEELS_FAILED: Message(
        "{failed} of the VPA's {total} retrospective fits had too few years or did not converge. "
        "Mohn's rho leaves them out, and may understate the bias."
    ),
    NoteCode.VPA_REPLICATES_FAILED: Message(
        "{failed} of the VPA's {total} bootstrap replicates did not converge and are left out, "
        "so its intervals understate the uncertainty."
    ),
    NoteCode.VPA_RETROSPECTIVE_BIAS: _retrospective_bias,
    NoteCode.VPA_RETROSPECTIVE_LOCAL_OPTIMUM: _retrospective_local_optimum,
    NoteCode.VPA_TUNING_FAILED: Message(
        "The indices do not determine the VPA's terminal F, so the untuned VPA is used instead."
    ),
    NoteCode.VPA_UNTUNED: _untuned,
    NoteCode.VPA_YEARS_FILLED: _years_filled,
    NoteCode.VPA_YEARS_WITHOUT_CATCH: _with_lists(
        Message(
            "There is no catch at age for {years}: the VPA carries its survivors forward, "
            "and its F and catch there are assumed, not estimated."
        )
    ),
    NoteCode.VPA_ZEROS_RAISED: _with_cells(
        Message(
            "The VPA cannot start a cohort from a catch of zero, so it took half that age's smallest catch "
            "instead ({count} in all: {cells})."
        )
    ),
}
