"""The stock's history, the fit to eggs and landings, and the classical method's working."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from yearclass.data.results import DRAWS, Result
from yearclass.reports.advice import pooled
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.egg_biomass import names
from yearclass.reports.language import say
from yearclass.reports.numbers import estimate, number, scale
from yearclass.reports.plots import BLUE, GREY, band, panels, trajectories, year_axis

_HISTORY = ("biomass", "production", "exploitation_rate", "catch")
_WORKING = (
    *("catch", "biomass", "exploitation_rate", "survival_rate", "production"),
    *("forecast_biomass", "forecast_production", "status_quo_yield", "forecast_yield"),
)


def sections(result: Result) -> list[Section]:
    fit = [_fit(result)] if result.fit else []
    return [_history(result), *pooled.sections(result), *fit, _classical(result)]


def _history(result: Result) -> Section:
    figure = trajectories(result.estimates, _HISTORY)
    for ax, name in zip(figure.axes, _HISTORY, strict=True):
        ax.set(title=names.quantity(name), ylabel="" if name.endswith("_rate") else ax.get_ylabel())
        # The classical production can be negative, which must not be cut off.
        ax.set_ylim(bottom=min(0, 1.05 * ax.dataLim.y0))
    caption = say(
        "The classical method, dashed, takes eggs and landings as exact.",
        "破線の従来法は、産卵量と水揚げ量に誤差がないとみなする。",
    )
    if result.fit:
        caption = say("Posterior median with 50% and 90% bands. ", "事後中央値と50%・90%信用区間。") + caption
    blocks: list[Block] = [Picture("stock", figure, caption)]
    if result.fit:
        years = result.data["year"].values
        columns = {
            names.quantity(n): [estimate(result.posterior[n].sel(year=y)) for y in years]
            for n in _HISTORY[:3]
        }
        frame = pd.DataFrame({say("Year", "年"): years.astype(str), **columns})
        blocks.append(Grid(frame, say("The posterior, year by year", "年別の事後分布"), folded=True))
    return Section(say("History of the stock", "資源の推移"), blocks)


def _fit(result: Result) -> Section:
    caption = say(
        "Observations (dots) against the fitted values, with 50% and 90% bands that leave out the "
        "observations' own error. Below, the logarithm of observed over fitted.",
        "観測値（点）と当てはめた値。50%・90%区間に観測誤差は含まない。下段は、観測値と当てはめた値の比の対数である。",
    )
    return Section(
        say("Fit to the data", "データへの当てはまり"), [Picture("fit", _fit_figure(result), caption)]
    )


def _fit_figure(result: Result) -> Figure:
    figure, axes = panels(4, height=2.4)
    for name, top, bottom in zip(("eggs", "landings"), axes[:2], axes[2:], strict=True):
        observed, fitted = result.data[name], result.posterior[f"{name}_fit"]
        divisor, unit = (
            scale(float(observed.max()), "t") if name == "landings" else (1.0, say("As given", "入力の単位"))
        )
        band(top, fitted / divisor, BLUE)
        top.plot(observed["year"], observed / divisor, "o", color="black", markersize=3)
        top.set(title=names.quantity(name), ylabel=unit, ylim=(0, None))
        bottom.bar(observed["year"], np.log(observed.where(observed > 0) / fitted.median(DRAWS)), color=GREY)
        bottom.set(ylabel=say("Log residual", "対数残差"), xlim=top.get_xlim())
        for ax in (top, bottom):
            year_axis(ax)
    return figure


def _classical(result: Result) -> Section:
    found, window = result.estimates["classical"].isel(chain=0, draw=0), result.spec.forecast.window
    conversion = number(float(found["egg_conversion"]), 4)
    survival = number(float(found["unfished_survival"]))
    text = say(
        f"Biomass is {conversion} t for each unit of eggs. Survival is {survival} less the exploitation "
        "rate, and production is the biomass that last year's survivors do not account for. Next year's "
        f"biomass is this year's survivors plus the mean production of {window} years (Wada, Asano and Okada "
        "1995).",
        f"資源量は産卵量1単位あたり{conversion}トン、生残率は{survival}から漁獲割合を引いた値、加入量は資源量のうち"
        f"前年の生き残りで説明できない分である。翌年の資源量は、生き残りに{window}年間の平均加入量を加えて予測する"
        "（和田・浅野・岡田 1995）。",
    )
    blocks: list[Block] = [text, _working(found), *_errors(result.tables["classical_errors"])]
    if "relative_biomass" in result.tables:
        blocks.append(_survival(result.tables["relative_biomass"]))
    return Section(say("The classical method", "従来法"), blocks)


def _working(found: xr.Dataset) -> Grid:
    columns = {names.quantity(name): found[name].values for name in _WORKING}
    frame = pd.DataFrame({say("Year", "年"): found["year"].values.astype(str), **columns})
    return Grid(frame, say("Estimates and forecasts, in tonnes", "推定値と予測値（トン）"), folded=True)


def _errors(table: pd.DataFrame) -> list[Grid]:
    if table.empty:
        return []
    errors = table.set_index("year").rename(index=str)
    summary = pd.DataFrame({say("Mean", "平均"): errors.mean(), say("SD", "標準偏差"): errors.std(ddof=0)}).T
    frame = pd.concat([errors, summary]).rename(
        columns=lambda c: names.quantity(c.removesuffix("_error_pct"))
    )
    caption = say(
        "Errors of those forecasts, in percent. Their constants draw on the whole series.",
        "上の予測の誤差（%）。定数には全期間のデータを用いている。",
    )
    return [Grid(frame.rename_axis(say("Year", "年")).reset_index(), caption, folded=True)]


def _survival(table: pd.DataFrame) -> Grid:
    ages = range(table.shape[1] - 2)
    headings = ["Z", *(say(f"Age {age}", f"{age}歳") for age in ages), names.quantity("survival_rate")]
    caption = say(
        "Relative biomass at age from the growth curve, and the survival in weight, by total mortality",
        "成長式から求めた年齢別の相対資源量と重量ベースの生残率（全減少係数別）",
    )
    return Grid(table.set_axis(headings, axis=1), caption, folded=True)
