"""The type-2 rule's catch, in words."""

from collections.abc import Mapping

from yearclass.data.spec.evaluation import Type2Settings
from yearclass.reports.language import Message, tr
from yearclass.reports.numbers import number


def type2_paragraph(advice: Mapping[str, float], rule: Type2Settings) -> str:
    """The paragraph that gives the catch in `advice` and the figures behind it."""
    abc, mean = (number(advice[key], 4) for key in ("abc", "mean_catch"))
    level, limit = f"{advice['level']:.0%}", f"{rule.limit_share * rule.target:.0%}"
    averaged = (
        Message("the mean catch of the {years} years to {last_year}")
        if advice["catch_count"] == rule.catch_years
        else Message("the mean of the known catches ({count}) in the {years} years to {last_year}")
    )
    text = tr(
        "The type-2 rule gives a catch of {abc} for {year}, in the unit of the catches. The index of "
        "{index_year} is at a level of {level}, against a target of {target:.0%} and a limit of {limit}, "
        "and its yearly variation (AAV) is {aav:.2f}. With β = {beta:g}, that gives {alpha:.3f} times "
        "{mean_catch}, {averaged}.",
        abc=abc,
        year=advice["year"],
        index_year=advice["index_year"],
        level=level,
        target=rule.target,
        limit=limit,
        aav=advice["aav"],
        beta=rule.beta,
        alpha=advice["alpha"],
        mean_catch=mean,
        averaged=averaged(
            count=advice["catch_count"], years=rule.catch_years, last_year=advice["catch_year"]
        ),
    )
    if advice["level"] <= rule.ban_share * rule.target:
        return text + tr(" The index is at or below the ban level, so fishing is banned.")
    if (max_change := rule.max_change) is None or advice["abc"] == advice["alpha"] * advice["mean_catch"]:
        return text
    return text + tr(" The catch is kept within {share:.0%} of the last.", share=max_change)
