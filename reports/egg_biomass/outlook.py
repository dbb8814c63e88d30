"""The opening of the report, and the forecast of the next two years."""

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.results import DRAWS, QUANTILES, Result
from yearclass.reports.advice import pooled
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.egg_biomass import names, skill
from yearclass.reports.language import say
from yearclass.reports.numbers import amount, estimate, scale
from yearclass.reports.plots import COLOURS, band, panels, year_axis

_ROWS = ("biomass", "production", "exploitation_rate", "status_quo_yield", "yield", "target_catch")
# Each panel's forecast, and the series that leads up to it.
_PANELS = {"biomass": "biomass", "production": "production", "status_quo_yield": "catch", "yield": "catch"}
_RECENT_YEARS = 10


def sections(result: Result) -> list[Section]:
    forecasts = _forecasts(result)
    opening: list[Block] = [*_headline(result, forecasts), *skill.summary(result), *pooled.summary(result)]
    if result.fit:
        en = (
            "In this model production does not depend on the size of the stock, so the projections cannot "
            "show fishing that harms recruitment. Tonnages of biomass rest on the prior of the egg "
            "conversion."
        )
        ja = (
            "このモデルでは加入量が資源量に依存しないため、将来予測には加入乱獲が現れない。"
            "資源量の絶対値は、産卵量からの換算係数の事前分布で決まる。"
        )
        opening.append(say(en, ja))
    found = [Section(say("Summary", "要約"), opening)]
    return [*found, _section(result, forecasts)] if forecasts else found


def _forecasts(result: Result) -> dict[str, xr.Dataset]:
    methods = ("bayes", "classical") if result.fit else ("classical",)
    found = {method: result.arrays[f"forecast_{method}"] for method in methods}
    return {method: draws for method, draws in found.items() if draws["biomass"].notnull().all()}


def _headline(result: Result, forecasts: dict[str, xr.Dataset]) -> list[str]:
    if not forecasts:
        en = "There is no forecast: the classical method lacks recent data, and nothing was sampled."
        return [say(en, "予測はない。従来法には直近のデータが足りず、ベイズ推定は行っていない。")]
    year, found = int(result.data["year"][-1]) + 1, []
    for method, draws in forecasts.items():
        biomass, same, expected = (
            estimate(draws[name].sel(year=year)) for name in ("biomass", "status_quo_yield", "yield")
        )
        if method == "bayes":
            en = (
                f"Biomass in {year} is forecast at {biomass}. If the exploitation rate stays as in "
                f"{year - 1}, the catch will be {same}; if the rate varies as it has before, {expected}."
            )
            ja = (
                f"{year}年の資源量は{biomass}と予測される。漁獲割合が{year - 1}年のままなら漁獲量は{same}、"
                f"漁獲割合がこれまでのように変動するとすれば{expected}である。"
            )
        else:
            en = (
                f"The classical method forecasts a biomass of {biomass} for {year}, a status quo yield of "
                f"{same}, and {expected} at the recent mean rate. It gives no intervals."
            )
            ja = (
                f"従来法による{year}年の予測は、資源量{biomass}、現状維持の漁獲量{same}、"
                f"直近の平均の漁獲割合での漁獲量{expected}である。従来法には区間がない。"
            )
        found.append(say(en, ja))
    return found


def _section(result: Result, forecasts: dict[str, xr.Dataset]) -> Section:
    window = result.spec.forecast.window
    text = say(
        "Production is the new biomass that joins the stock at the start of a year. The status quo yield "
        "keeps the last year's exploitation rate. The yield takes the rate that each method expects: the "
        f"classical one the mean of {window} years, the Bayesian one a rate that drifts back towards its "
        "usual level. Biomass in the second year is what that yield leaves.",
        "加入量は、年のはじめに資源に加わる重量である。現状維持の漁獲量は、最終年の漁獲割合を保った場合の値である。"
        f"予測漁獲量は各手法が見込む漁獲割合によるもので、従来法は{window}年間の平均、ベイズ推定は平年の水準に"
        "戻りながら変動する割合を用いる。2年目の資源量は、予測漁獲量を漁獲した後の値である。",
    )
    caption = say("Recent years, then the forecast (markers).", "直近の推定値と予測（点）。")
    if "bayes" in forecasts:
        caption += say(" Medians, with 50% and 90% intervals.", "中央値と50%・90%区間である。")
    blocks: list[Block] = [text, Picture("forecast", _figure(result, forecasts), caption), _table(forecasts)]
    if "catch_limits" in result.tables:
        blocks += _limits(result)
    return Section(say("The next two years", "2年先までの予測"), blocks)


def _figure(result: Result, forecasts: dict[str, xr.Dataset]) -> Figure:
    figure, axes = panels(len(_PANELS))
    recent = result.data["year"].values[-_RECENT_YEARS:]
    for ax, (name, past) in zip(axes, _PANELS.items(), strict=True):
        divisor, unit = scale(max(float(draws[name].median()) for draws in forecasts.values()), "t")
        for i, (method, draws) in enumerate(forecasts.items()):
            history = result.estimates[method][past].sel(year=recent)
            band(ax, history / divisor, COLOURS[method], names.method(method))
            _bars(ax, draws[name] / divisor, COLOURS[method], 0.2 * i)
        ax.set(title=names.quantity(name), ylabel=unit, ylim=(min(0, ax.dataLim.y0), None))
        year_axis(ax)
    axes[0].legend()
    return figure


def _bars(ax: Axes, draws: xr.DataArray, colour: str, shift: float) -> None:
    low, q25, median, q75, high = draws.quantile([QUANTILES[0], 0.25, 0.5, 0.75, QUANTILES[1]], DRAWS).values
    years = draws["year"].values + shift
    ax.vlines(years, low, high, colour, linewidth=1)
    ax.vlines(years, q25, q75, colour, linewidth=4)
    ax.plot(years, median, "o", color=colour, markerfacecolor="white")


def _table(forecasts: dict[str, xr.Dataset]) -> Grid:
    years = next(iter(forecasts.values()))["year"].values
    rows = [
        [names.quantity(name), str(year), *(estimate(f[name].sel(year=year)) for f in forecasts.values())]
        for name in _ROWS
        for year in years
    ]
    columns = [say("Quantity", "量"), say("Year", "年"), *map(names.method, forecasts)]
    return Grid(pd.DataFrame(rows, columns=columns), say("Forecasts", "予測値"))


def _limits(result: Result) -> list[Block]:
    target = result.spec.management.target_rate
    rate = f"{target:g}" if target else say("the stock's usual one", "この資源の平年の値")
    text = say(
        f"The target exploitation rate is {rate} (management.target_rate). A catch is set before the biomass "
        "is known, so it may take more than that share. The table gives the catch for each chance that it "
        "does. The second year supposes that the target was met in the first.",
        f"目標の漁獲割合は{rate}である（management.target_rate）。漁獲量は資源量が分かる前に決めるため、"
        "目標を超えることがある。表は、超える確率ごとの漁獲量である。2年目は、1年目に目標どおり漁獲した場合である。",
    )
    table = result.tables["catch_limits"].pivot(index="p_above_target_rate", columns="year", values="catch")
    frame = table.map(amount, unit="t").rename(columns=str, index="{:.0%}".format)
    frame = frame.rename_axis(
        index=say("Chance of exceeding the target rate", "目標を超える確率"), columns=None
    )
    return [text, Grid(frame.reset_index(), say("Catches that keep to the target", "目標を守るための漁獲量"))]
