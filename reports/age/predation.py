"""Natural mortality where it is estimated: its parts, and what predators take beside the fishery."""

import xarray as xr

from yearclass.data.results import DRAWS, Result
from yearclass.reports.blocks import Alert, Block, Picture, Section
from yearclass.reports.language import method_name, say, unit_name
from yearclass.reports.numbers import estimate, scale
from yearclass.reports.plots import BLUE, GREEN, GREY, RED, band, panels, year_axis


def sections(result: Result) -> list[Section]:
    blocks: list[Block] = []
    if result.fit and "m_multiplier" in result.posterior:
        factor = estimate(result.posterior["m_multiplier"])
        en = f"Mean natural mortality is estimated at {factor} times the given values."
        blocks.append(say(en, f"自然死亡係数の平均は、与えた値の{factor}倍と推定される。"))
    shown = {m: found for m, found in result.estimates.items() if m in ("bayes", "vpa") and "eaten" in found}
    blocks += [_in_words(method, found) for method, found in shown.items()]
    if shown:
        caution = say(
            "Which ages the predators eat is assumed, not estimated. The stock's size and status can depend "
            "heavily on it, so compare runs with other age profiles, and one without predation.",
            "捕食される年齢は推定ではなく仮定である。資源量と資源状態はこの仮定に大きく左右されることがあるため、"
            "別の年齢パターンや捕食なしの結果と比べること。",
        )
        blocks += [Alert(caution), _picture(shown)]
    return [Section(say("Natural mortality", "自然死亡"), blocks)] if blocks else []


def _in_words(method: str, found: xr.Dataset) -> str:
    last = found.dropna("year", subset=["eaten"]).isel(year=-1)
    year, (eaten, caught) = int(last["year"]), (estimate(last[name]) for name in ("eaten", "catch"))
    m1, m2 = (estimate(last[name], "") for name in ("m1", "m2"))
    alphas = [
        f"{a['predator'].item()} {estimate(a, '')}"
        for a in found["predation_alpha"].transpose("predator", ...)
    ]
    return say(
        f"{method_name(method)}: in {year} predators ate {eaten} and the fishery took {caught}. Predation "
        f"mortality (M2) was {m2}, and other natural mortality (M1) {m1}. M2 for each million tonnes of "
        f"predator (α): {'; '.join(alphas)}.",
        f"{method_name(method)}：{year}年の被食量は{eaten}、漁獲量は{caught}である。被食死亡係数（M2）は{m2}、"
        f"その他の自然死亡係数（M1）は{m1}である。捕食者100万トンあたりのM2（α）：{'、'.join(alphas)}。",
    )


def _picture(shown: dict[str, xr.Dataset]) -> Picture:
    figure, (left, right) = panels(2)
    main = next(iter(shown.values()))
    divisor, unit = scale(float(main["eaten"].mean(DRAWS).max()), "t")
    lines = (
        (left, "m1", 1, GREY, say("Other causes (M1)", "その他（M1）")),
        (left, "m2", 1, GREEN, say("Predation (M2)", "被食（M2）")),
        (right, "eaten", divisor, BLUE, say("Eaten", "被食量")),
        (right, "catch", divisor, RED, say("Caught", "漁獲量")),
    )
    for ax, name, per, colour, label in lines:
        for found in shown.values():
            band(ax, found[name] / per, colour, label if found is main else None)
    left.set(
        title=say("Natural mortality, mean over ages", "自然死亡係数（年齢平均）"),
        ylabel=unit_name("per year"),
    )
    right.set(title=say("Eaten and caught", "被食量と漁獲量"), ylabel=unit)
    for ax in (left, right):
        ax.set_ylim(0, None)
        ax.legend()
        year_axis(ax)
    caption = say(
        "Bands are the posterior's 50% and 90% intervals; dashed lines are the VPA's.",
        "帯は事後分布の50%・90%区間、破線はVPAである。",
    )
    return Picture("predation", figure, caption)
