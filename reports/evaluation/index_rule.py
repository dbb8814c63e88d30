"""The type-2 rule's catch, in words."""

from collections.abc import Mapping

from yearclass.data.spec.evaluation import Type2
from yearclass.reports.language import tr
from yearclass.reports.numbers import number


def type2_paragraph(advice: Mapping[str, float], rule: Type2) -> str:
    """The paragraph that gives the catch in `advice` and the figures behind it."""
    abc, mean = (number(advice[key], 4) for key in ("abc", "mean_catch"))
    level, limit = f"{advice['level']:.0%}", f"{rule.limit_share * rule.target:.0%}"
    text = tr(
        "The type-2 rule gives a catch of {abc} for {year}, in the unit of the catches. The index of "
        "{index_year} is at a level of {level}, against a target of {target:.0%} and a limit of {limit}, "
        "and its yearly variation (AAV) is {aav:.2f}. With β = {beta:g}, that gives {alpha:.3f} times "
        "{mean_catch}, the mean catch of the {catch_years} years to {catch_year}.",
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
        catch_years=rule.catch_years,
        catch_year=advice["catch_year"],
    )
    if (max_change := rule.max_change) is None:
        return text
    return text + tr(" The catch is kept within {share:.0%} of the last.", share=max_change)
