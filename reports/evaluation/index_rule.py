"""The type-2 rule's catch, in words."""

from collections.abc import Mapping

from yearclass.data.spec.evaluation import Type2
from yearclass.reports.language import tr
from yearclass.reports.numbers import number


def type2_paragraph(found: Mapping[str, float], rule: Type2) -> str:
    abc, mean = (number(found[key], 4) for key in ("abc", "mean_catch"))
    level, limit = f"{found['level']:.0%}", f"{rule.limit_share * rule.target:.0%}"
    text = tr(
        "The type-2 rule gives a catch of {abc} for {year}, in the unit of the catches. The index of "
        "{index_year} is at a level of {level}, against a target of {target:.0%} and a limit of {limit}, "
        "and its yearly variation (AAV) is {aav:.2f}. With β = {beta:g}, that gives {alpha:.3f} times "
        "{mean_catch}, the mean catch of the {catch_years} years to {catch_year}.",
        abc=abc,
        year=found["year"],
        index_year=found["index_year"],
        level=level,
        target=rule.target,
        limit=limit,
        aav=found["aav"],
        beta=rule.beta,
        alpha=found["alpha"],
        mean_catch=mean,
        catch_years=rule.catch_years,
        catch_year=found["catch_year"],
    )
    if (most := rule.max_change) is None:
        return text
    return text + tr(" The catch is kept within {share:.0%} of the last.", share=most)
