"""Warnings on hatchery releases, and on the comparison with frasyr's results."""

from collections.abc import Callable

from yearclass.data.notes import NoteCode
from yearclass.reports.language import Message

SENTENCES: dict[str, Callable[..., str]] = {
    NoteCode.FRASYR_SCENARIOS_MISSING: Message(
        "frasyr's projections of {scenarios} are not compared, because this run has no such scenario. Add it "
        "to management.betas, or correct frasyr.scenario."
    ),
    NoteCode.FRASYR_UNITS: Message(
        "Our biomasses are about {ratio:.2g} times those read from frasyr's results. Check frasyr.biomass, "
        "which gives their unit."
    ),
    NoteCode.NO_WILD_RECRUITS: Message(
        "the hatchery recruits of {years} outnumber all the estimated recruits. Those years are left out of "
        "the stock-recruit fit, which may therefore be too high. Check the releases and their survival."
    ),
    NoteCode.RELEASE_SURVIVAL_ASSUMED: Message(
        "a VPA cannot estimate the survival of released fish, so it takes the prior median, {rate:.3g}."
    ),
    NoteCode.RELEASE_SURVIVAL_FILLED: Message(
        "There is no survival rate for the releases of {years}, so it is interpolated from the nearest years."
    ),
    NoteCode.RELEASES_AT_OTHER_AGES: Message(
        "Hatchery fish can join the stock only as recruits, at age {first_age}. The releases given for age "
        "{ages} are not used."
    ),
    NoteCode.RELEASES_BEGIN_LATER: Message(
        "The table of releases begins after {years}, so all the recruits of that time are taken to be wild."
    ),
    NoteCode.RELEASES_FILLED: Message(
        "No releases are given for {years}, so those of the year before are taken."
    ),
}
