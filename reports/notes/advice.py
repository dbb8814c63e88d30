"""Warnings on reference points, projections and advice.

Most follow the name of the method whose advice they concern, and so begin in lower case.
"""

from collections.abc import Callable
from functools import partial

from yearclass.data.notes import NoteCode
from yearclass.reports.language import Message, tr

_DOUBTS_ABOUT_MSY = {
    "no_curve": Message("recruitment is not tied to spawning biomass"),
    "weak": Message(
        "recruitment that is constant, or proportional to spawning biomass, fits about as well as the curve"
    ),
    "no_peak": Message(
        "yield has no peak: it rises with any F, or the stock cannot replace itself even unfished"
    ),
    "unseen": Message("the greatest yield lies at a spawning biomass below any in the series"),
    "beyond": Message(
        "the greatest yield lies at a spawning biomass above any whose recruits have been seen"
    ),
    "wide": Message("the 90% interval of Fmsy spans more than a factor of {factor:g}"),
}


def _msy_not_identified(
    doubt: str,
    widest_fmsy: float,
    proxy: str,
    basis: str,
    msy_requested: bool,
    past_recruitment: bool,
    fmsy_below_proxy: bool,
) -> str:
    text = tr("MSY is not identified, because {doubt}. ", doubt=_DOUBTS_ABOUT_MSY[doubt](factor=widest_fmsy))
    if basis == "msy":
        return text + tr(
            'It is still used, {reason}; management.target = "spr" gives the proxy {proxy}.',
            reason=tr("as asked") if msy_requested else tr("as Fmsy is below {proxy}", proxy=proxy),
            proxy=proxy,
        )
    if past_recruitment:
        text += tr("The proxy {proxy} is used, with mean past recruitment. ", proxy=proxy)
    else:
        text += tr("The proxy {proxy} is used, with the projected recruitment. ", proxy=proxy)
    if fmsy_below_proxy:
        text += tr("It may be too high: the greatest long-run catch is projected at a lower F. ")
    return text + tr("Set management.proxy_spr to suit the species, or give agreed reference points.")


def _catch_outside_history(ratio: float) -> str:
    if ratio > 1:
        return tr("the advised catch is {ratio:.2f} times the greatest catch of the series.", ratio=ratio)
    return tr("the advised catch is {ratio:.2f} times the smallest catch of the series.", ratio=ratio)


def _run_of_deviations(finding: Message, first_year: int, last_year: int, change: float) -> str:
    return tr(
        "{finding} in each year of {first_year}–{last_year}, typically by {change:.0%}. "
        "advice_sensitivity.csv shows what it would mean if this lasted.",
        finding=finding(direction=tr("higher") if change > 0 else tr("lower")),
        first_year=first_year,
        last_year=last_year,
        change=abs(change),
    )


def _stock_collapsed(share: float, target_raised: bool, limit_raised: bool) -> str:
    text = tr(
        "the stock has collapsed: its spawning biomass is under {share:.0%} of the target, and has not "
        "recovered from its lowest.",
        share=share,
    )
    if target_raised:
        text += tr(
            " The target is at least what the mean recruitment of its whole history would give, and "
            "projected recruitment may not lead back there."
        )
    if limit_raised:
        text += tr(" The limit is raised to {share:.0%} of the target.", share=share)
    return text


def _type2_jump(series: str, year: int, ratio: float) -> str:
    return tr(
        "The {series} of {year} is {ratio:.4g} times the value before it. Check that the unit is the same.",
        series=tr("index") if series == "index" else tr("catch"),
        year=year,
        ratio=ratio,
    )


def _curve_replaced(replacement: str) -> str:
    return tr(
        "the data do not determine the recruitment curve, so {replacement} is projected in its place. "
        "management.vpa.recruitment.curve overrides this.",
        replacement=tr("the recent mean") if replacement == "recent" else tr("a hockey stick"),
    )


def _no_curve(recent_years: int | None) -> str:
    return tr(
        "future recruitment varies about {mean} however few the spawners, so the risk of heavy "
        "fishing is understated.",
        mean=tr("the mean of the last {count} years", count=recent_years) if recent_years else tr("the mean"),
    )


def _catch_capped(scenarios: list[str], share: float, max_f: bool) -> str:
    """`max_f` says that F was capped by that setting, which only the age-structured model has."""
    if max_f:
        return tr(
            "the stock cannot give the catch asked for in up to {share:.0%} of a year's runs ({scenarios}). "
            "F is capped at management.max_f there, and the tables show what is taken.",
            share=share,
            scenarios=", ".join(scenarios),
        )
    return tr(
        "In over {share:.0%} of runs the stock cannot give what these scenarios ask, and the "
        "projection takes only what it can: {scenarios}.",
        share=share,
        scenarios=", ".join(scenarios),
    )


SENTENCES: dict[NoteCode, Callable[..., str]] = {
    NoteCode.ADVICE_WITHHELD: Message(
        "No reference points or advice are given, since the specification has management.advice = false. "
        "'yearclass project RUN --set advice=true' works them out."
    ),
    NoteCode.BEYOND_HISTORY: Message(
        "the target is {target:.1f} times the greatest spawning biomass of the series, and the advised "
        "rule leads to {reached:.1f} times. The advice assumes that growth, survival and recruitment "
        "hold at a stock size never seen."
    ),
    NoteCode.CATCH_CAPPED: _catch_capped,
    NoteCode.CATCH_OUTSIDE_HISTORY: _catch_outside_history,
    NoteCode.CURVE_REPLACED: _curve_replaced,
    NoteCode.CURVE_UNITS: Message(
        "the given curve predicts {ratio:.2g} times the VPA's recruits. Check the units of a and b."
    ),
    NoteCode.INTERIM_CATCH_JUMPS: Message(
        "fishing at the current F in {year} would take {ratio:.2g} times the catch of {year_before}, "
        "and the advice starts from what that leaves. Give the catch expected as "
        "management.interim_catch."
    ),
    NoteCode.LIMIT_IS_RECENT: Message(
        "the limit is the lowest spawning biomass of the series, that of {year}. The stock has not "
        "shown that it recovers from there, so the limit may be too low. "
        "management.ssb_limit sets another."
    ),
    NoteCode.MSY_NOT_IDENTIFIED: _msy_not_identified,
    NoteCode.NO_CURVE: _no_curve,
    NoteCode.ADDED_TERM_HELD: Message(
        "the added term {name} has no forecast, so the projection and the reference points hold it at its "
        "mean of {first_year}-{last_year}."
    ),
    NoteCode.NO_PREDATION: Message(
        "this method does not estimate predation, so the scenarios for predators do not apply to it."
    ),
    NoteCode.NO_YIELD_PEAK: Message(
        "yield has no peak in {share:.0%} of the draws, and these take the proxy {proxy}."
    ),
    NoteCode.NOT_PROJECTED: Message(
        "none is given, since the estimates have gaps or do not reach the last years."
    ),
    NoteCode.PROXY_NOT_REACHED: Message(
        "no F gives {proxy} in {share:.0%} of the draws, since fish spawn before they are caught. "
        "F0.1 stands in."
    ),
    NoteCode.PROXY_NOT_SUSTAINED: Message(
        "in {share:.0%} of the draws recruitment cannot sustain {proxy}, so that F is too high there. Their "
        "target is half the lowest spawning biomass of the series."
    ),
    NoteCode.RECRUITMENT_RUN: partial(
        _run_of_deviations, Message("recruitment has been {direction} than the curve gives")
    ),
    NoteCode.STOCK_COLLAPSED: _stock_collapsed,
    NoteCode.SURVIVAL_NOISE_IN_TARGET: Message(
        "noise in survival has a mean above its median, and this adds {increase:.0%} to the spawning "
        "biomass per recruit at the target. management.survival_noise_in_targets = false leaves it out."
    ),
    NoteCode.SURVIVAL_RUN: partial(
        _run_of_deviations, Message("survival has been {direction} than catch and M explain")
    ),
    NoteCode.TARGET_BELOW_HISTORY: Message(
        "the target is {ratio:.2f} times the lowest spawning biomass of the series. The data do not "
        "show how the stock recruits there."
    ),
    NoteCode.TYPE2_CATCHES_MISSING: Message(
        "The catch is known for only {count} of the {years} years to {last_year}, so the mean is of those."
    ),
    NoteCode.TYPE2_JUMP: _type2_jump,
    NoteCode.TYPE2_YEARS_DIFFER: Message(
        "The index ends in {index_year} and the catches in {catch_year}, so the rule combines values that "
        "describe different years. Bring the older series up to date."
    ),
}
