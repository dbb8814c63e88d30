"""The type-2 rule's catch, in words."""

from collections.abc import Mapping

from yearclass.data.spec.evaluation import Type2
from yearclass.reports.language import say
from yearclass.reports.numbers import number


def type2_paragraph(found: Mapping[str, float], rule: Type2) -> str:
    abc, mean = (number(found[key], 4) for key in ("abc", "mean_catch"))
    level, limit = f"{found['level']:.0%}", f"{rule.limit_share * rule.target:.0%}"
    text = say(
        f"The type-2 rule gives a catch of {abc} for {found['year']}, in the unit of the catches. The index "
        f"of {found['index_year']} is at a level of {level}, against a target of {rule.target:.0%} and a "
        f"limit of {limit}, and its yearly variation (AAV) is {found['aav']:.2f}. With β = {rule.beta:g}, "
        f"that gives {found['alpha']:.3f} times {mean}, the mean catch of the {rule.catch_years} years to "
        f"{found['catch_year']}.",
        f"2系規則による{found['year']}年の漁獲量は{abc}（単位は漁獲量と同じ）である。"
        f"{found['index_year']}年の資源量指標値の水準は{level}（目標{rule.target:.0%}、限界{limit}）、"
        f"年変動（AAV）は{found['aav']:.2f}である。β = {rule.beta:g} のもとで、{found['catch_year']}年までの"
        f"{rule.catch_years}年間の平均漁獲量{mean}の{found['alpha']:.3f}倍となる。",
    )
    if (most := rule.max_change) is None:
        return text
    return text + say(
        f" The catch is kept within {most:.0%} of the last.",
        f"直近の漁獲量からの変化は{most:.0%}以内に抑える。",
    )
