"""The report of a surplus production model."""

import xarray as xr

from yearclass.data.results import DRAWS, Result
from yearclass.data.summaries import summarise
from yearclass.reports.advice import pooled
from yearclass.reports.blocks import Block, Picture, Section
from yearclass.reports.language import method_name, quantity_name, say
from yearclass.reports.numbers import estimate, scale
from yearclass.reports.plots import COLOURS, GREY, panels, year_axis
from yearclass.reports.pooled_fit import bands_caption, index_picture

_CURVES = {"schaefer": "Schaefer", "fox": "Fox", "pella_tomlinson": "Pella–Tomlinson"}


def sections(result: Result) -> list[Section]:
    # A classical fit at the edge of its search would set the scale of every figure.
    sound = {method: found for method, found in result.estimates.items() if not found.attrs.get("unreliable")}
    shown = sound or result.estimates
    figure = pooled.history(shown, ["biomass", "exploitation_rate", "depletion", "catch"])
    opening: list[Block] = [
        *(_sentence(result, method, found) for method, found in sound.items()),
        *pooled.summary(result),
        Picture("stock", figure, bands_caption()),
    ]
    summary = Section(say("Summary", "要約"), opening)
    return [summary, _production(result, shown), *pooled.sections(result), _fits(result)]


def _sentence(result: Result, method: str, found: xr.Dataset) -> str:
    year, curve = int(found["year"][-1]), _CURVES[result.spec.production.curve]
    biomass, msy = estimate(found["biomass"].isel(year=-1)), estimate(found["msy"])
    return say(
        f"{method_name(method)}, with the {curve} curve: biomass at the start of {year} was {biomass}, "
        f"and MSY is {msy}.",
        f"{method_name(method)}（{curve}型）：{year}年初めの資源量は{biomass}、MSYは{msy}である。",
    )


def _production(result: Result, shown: dict[str, xr.Dataset]) -> Section:
    method, first = next(iter(shown.items()))
    figure, axes = panels(2 if method == "bayes" else 1, height=3.3)
    ax, points = axes[0], first[["biomass", "surplus_production", "catch"]].median(DRAWS)
    across, x_unit = scale(float(result.arrays[f"curve_{method}"]["biomass"].max()), "t")
    up, y_unit = scale(float(points["surplus_production"].max()), "t")
    for name in shown:
        curve = result.arrays[f"curve_{name}"]
        x, y = curve["biomass"] / across, curve / up
        ax.fill_between(x, y["lower"], y["upper"], color=COLOURS[name], alpha=0.18, linewidth=0)
        ax.plot(
            x, y["median"], "-" if name == "bayes" else "--", color=COLOURS[name], label=method_name(name)
        )
    ax.plot(
        points["biomass"] / across,
        points["catch"] / up,
        ".-",
        color=GREY,
        lw=0.6,
        label=quantity_name("catch"),
    )
    ax.set(title=pooled.name_of("surplus_production"), ylabel=y_unit, xlim=(0, None), ylim=(0, None))
    ax.set_xlabel(f"{quantity_name('biomass')} ({x_unit})")
    ax.legend()
    caption = say(
        "The production curve, with each year's catch at its biomass. A catch above it lowers the stock.",
        "余剰生産曲線と、各年の資源量に対する漁獲量。曲線より上の漁獲は資源を減らす。",
    )
    if method == "bayes":
        errors = summarise(first["process_deviation"])
        axes[1].vlines(errors["year"], errors["lower"], errors["upper"], color=COLOURS[method], alpha=0.35)
        axes[1].plot(errors["year"], errors["median"], ".", color=COLOURS[method])
        axes[1].axhline(0, color=GREY, linewidth=0.8)
        axes[1].set_title(say("Process error (log scale)", "過程誤差（対数）"))
        year_axis(axes[1])
        caption += say(
            " Right: the change in biomass that curve and catch do not explain. Bands and bars are 90%.",
            "右は、曲線と漁獲量では説明できない資源量の変化。帯と縦線は90%信用区間である。",
        )
    return Section(say("Production", "余剰生産"), [Picture("production", figure, caption)])


def _fits(result: Result) -> Section:
    blocks: list[Block] = [
        say(
            "The classical method puts all error in the indices, and finds K and r by maximum likelihood. "
            "The Bayesian model also lets the stock stray from the curve from year to year.",
            "従来法は誤差をすべて指標値の観測誤差とみなし、K と r を最尤法で推定する。"
            "ベイズモデルでは、資源量が年ごとに曲線から外れること（過程誤差）も考慮する。",
        )
    ]
    for i, name in enumerate(result.spec.indices, 1):
        fits = {method: found["index_fit"].sel(series=name) for method, found in result.estimates.items()}
        blocks.append(index_picture(f"index_{i}", name, result.data["index"].sel(series=name), fits))
    return Section(say("Fit to the indices", "資源量指標値への当てはまり"), blocks)
