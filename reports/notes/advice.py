"""Warnings on reference points, projections and advice.

Most follow the name of the method whose advice they concern, and so begin in lower case.
"""

from collections.abc import Callable
from functools import partial

from yearclass.data.notes import NoteCode
from yearclass.reports.language import Message, tr

_DOUBTS_ABOUT_MSY = {
    "no_curve": Message("the model has no stock-recruit relationship"),
    "weak": Message(
        "constant recruitment, or recruitment proportional to SSB, fits about as well as the stock-recruit "
        "curve"
    ),
    "no_peak": Message(
        "the yield curve has no maximum: either yield keeps rising with F, or the stock cannot replace "
        "itself even without fishing"
    ),
    "unseen": Message("the yield is highest at an SSB below any in the series"),
    "beyond": Message("the yield is highest at an SSB above the range of the stock-recruit data"),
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
            'MSY is still used, {reason}. To use the proxy {proxy} instead, set management.target = "spr".',
            reason=tr("as the specification asks")
            if msy_requested
            else tr("because Fmsy is below {proxy}", proxy=proxy),
            proxy=proxy,
        )
    if past_recruitment:
        text += tr("The proxy {proxy} is used, with mean past recruitment. ", proxy=proxy)
    else:
        text += tr("The proxy {proxy} is used, with the projected recruitment. ", proxy=proxy)
    if fmsy_below_proxy:
        text += tr("This F may be too high, because the long-term yield is highest at a lower F. ")
    return text + tr("Set management.proxy_spr to suit the species, or give agreed reference points.")


def _catch_outside_history(ratio: float) -> str:
    if ratio > 1:
        return tr("the advised catch is {ratio:.2f} times the largest catch of the series.", ratio=ratio)
    return tr("the advised catch is {ratio:.2f} times the smallest catch of the series.", ratio=ratio)


def _run_of_deviations(finding: Message, first_year: int, last_year: int, change: float) -> str:
    return tr(
        "{finding} in every year of {first_year}–{last_year}, typically by {change:.0%}. The sensitivity "
        "analyses show the advice if this continues.",
        finding=finding(direction=tr("higher") if change > 0 else tr("lower")),
        first_year=first_year,
        last_year=last_year,
        change=abs(change),
    )


def _stock_collapsed(share: float, target_raised: bool, limit_raised: bool) -> str:
    text = tr(
        "the stock has collapsed. Its SSB is below {share:.0%} of the target, and has not recovered from "
        "its lowest level.",
        share=share,
    )
    if target_raised:
        text += tr(
            " The target is at least the SSB that the mean recruitment of the whole series would give, and "
            "the projected recruitment may not rebuild the stock to it."
        )
    if limit_raised:
        text += tr(" The limit is raised to {share:.0%} of the target.", share=share)
    return text


def _type2_jump(series: str, year: int, ratio: float) -> str:
    return tr(
        "The {series} of {year} is {ratio:.4g} times the previous value. Check that the unit is the same.",
        series=tr("index") if series == "index" else tr("catch"),
        year=year,
        ratio=ratio,
    )


def _curve_replaced(replacement: str) -> str:
    return tr(
        "the data do not determine the stock-recruit curve, so the projection uses {replacement} instead. "
        "To override this, set management.vpa.recruitment.curve.",
        replacement=tr("the recent mean") if replacement == "recent" else tr("a hockey stick"),
    )


def _no_curve(recent_years: int | None) -> str:
    return tr(
        "future recruitment varies about {mean} even at very low SSB, so the risk of heavy fishing is "
        "understated.",
        mean=tr("the mean of the last {count} years", count=recent_years) if recent_years else tr("the mean"),
    )


def _catch_capped(scenarios: list[str], share: float, max_f: bool) -> str:
    """`max_f` says that F was capped by that setting, which only the age-structured model has."""
    if max_f:
        return tr(
            "the stock is too small to supply the required catch in up to {share:.0%} of the replicates in "
            "a year ({scenarios}). F is then capped at management.max_f, and the tables show the catch that "
            "is taken.",
            share=share,
            scenarios=", ".join(scenarios),
        )
    return tr(
        "In over {share:.0%} of the replicates, the stock is too small to supply the required catch, so "
        "less is taken in these scenarios: {scenarios}.",
        share=share,
        scenarios=", ".join(scenarios),
    )


SENTENCES: dict[NoteCode, Callable[..., str]] = {
    NoteCode.ADVICE_WITHHELD: Message(
        "No reference points or advice are given, because the specification has management.advice = false. "
        "To calculate them without refitting, project the run with that setting changed to true."
    ),
    NoteCode.BEYOND_HISTORY: Message(
        "the target is {target:.1f} times the highest SSB of the series, and the advised rule leads to "
        "{reached:.1f} times that SSB. The advice assumes that growth, survival and recruitment are "
        "unchanged at a stock size that has never been observed."
    ),
    NoteCode.CATCH_CAPPED: _catch_capped,
    NoteCode.CATCH_OUTSIDE_HISTORY: _catch_outside_history,
    NoteCode.CURVE_REPLACED: _curve_replaced,
    NoteCode.CURVE_UNITS: Message(
        "the given stock-recruit curve predicts {ratio:.2g} times the VPA's recruitment. Check the units of "
        "a and b."
    ),
    NoteCode.INTERIM_CATCH_JUMPS: Message(
        "the projection assumes the current F in {year}, which gives {ratio:.2g} times the catch of "
        "{year_before} and so affects the advice. Give the expected catch as management.interim_catch."
    ),
    NoteCode.LIMIT_IS_RECENT: Message(
        "the limit is the lowest SSB of the series, that of {year}. The stock has not been seen to recover "
        "from that level, so the limit may be too low. To use another, set management.ssb_limit."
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
        "the yield curve has no maximum in {share:.0%} of the draws, which therefore use the proxy {proxy}."
    ),
    NoteCode.NOT_PROJECTED: Message(
        "no advice is given, because the estimates have gaps or do not reach the last years."
    ),
    NoteCode.PROXY_NOT_REACHED: Message(
        "no F reaches {proxy} in {share:.0%} of the draws, because fish spawn before they are caught. F0.1 "
        "is used instead."
    ),
    NoteCode.PROXY_NOT_SUSTAINED: Message(
        "in {share:.0%} of the draws, the stock cannot replace itself at {proxy}, so that F is too high. "
        "The target of those draws is half the lowest SSB of the series."
    ),
    NoteCode.RECRUITMENT_RUN: partial(
        _run_of_deviations, Message("recruitment has been {direction} than the stock-recruit curve predicts")
    ),
    NoteCode.STOCK_COLLAPSED: _stock_collapsed,
    NoteCode.SURVIVAL_NOISE_IN_TARGET: Message(
        "the process error in survival has a mean above its median, which adds {increase:.0%} to the SSB "
        "per recruit at the target. To leave this out, set management.survival_noise_in_targets = false."
    ),
    NoteCode.SURVIVAL_RUN: partial(
        _run_of_deviations, Message("survival has been {direction} than the catch and M explain")
    ),
    NoteCode.TARGET_BELOW_HISTORY: Message(
        "the target is {ratio:.2f} times the lowest SSB of the series. Recruitment has not been observed at "
        "that level."
    ),
    NoteCode.TYPE2_CATCHES_MISSING: Message(
        "The catch is known for only {count} of the {years} years to {last_year}, so the mean uses only "
        "those years."
    ),
    NoteCode.TYPE2_JUMP: _type2_jump,
    NoteCode.TYPE2_YEARS_DIFFER: Message(
        "The index ends in {index_year} and the catches in {catch_year}, so the rule combines values that "
        "describe different years. Bring the older series up to date."
    ),
}
