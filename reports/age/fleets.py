"""Each fleet's fishing, and its part of the advice."""

import pandas as pd
from matplotlib.figure import Figure

from yearclass.data.results import DRAWS, Result
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import method_name, own_name, quantity_name, say
from yearclass.reports.numbers import scale
from yearclass.reports.plots import band, colour_of, panels, year_axis

_RECENT_YEARS = 3


def sections(result: Result) -> list[Section]:
    method = next((m for m in ("bayes", "vpa") if "fleet_f" in result.estimates.get(m, ())), None)
    if method is None:
        return []
    text = say(
        "The stock is fitted to the sum of the fleets' catches, and F at each age is divided as the catch "
        "is. "
        "In years known only as a sum, the shares follow from the nearest years that were split.",
        "資源は漁業種の合計の漁獲尾数から推定し、各年齢のFを漁獲尾数の割合で配分した。"
        "合計のみが既知の年の割合は、内訳のある前後の年から求めた。",
    )
    caption = say(
        f"{method_name(method)}: each fleet's F and catch, with the reported catch as dots, and its recent F "
        "at age.",
        f"{method_name(method)}による漁業種別のFと漁獲量（点は報告値）、および近年の年齢別F。",
    )
    blocks: list[Block] = [*_advice(result), text, Picture("fleets", _figure(result, method), caption)]
    return [Section(say("Fleets", "漁業種別の漁獲"), blocks)]


def _figure(result: Result, method: str) -> Figure:
    found, data = result.estimates[method], result.data
    figure, (fbar, catch, at_age) = panels(3, columns=3)
    divisor, unit = scale(float(found["fleet_catch"].median(DRAWS).max()), "t")
    reported = (data["fleet_catch_at_age"] * data["fleet_weight"]).sum("age", min_count=1)
    fished = found["year"].values[
        found["year"].values <= data["year"].values[(data["catch_at_age"] > 0).any("age")][-1]
    ]
    for i, name in enumerate(found["fleet"].values):
        own, colour = found.sel(fleet=name, year=fished), colour_of(i)
        band(fbar, own["fleet_fbar"], colour, own_name(name))
        band(catch, own["fleet_catch"] / divisor, colour)
        catch.plot(data["year"], reported.sel(fleet=name) / divisor, ".", color=colour, markersize=4)
        band(at_age, own["fleet_f"].isel(year=slice(-_RECENT_YEARS, None)).mean("year"), colour, x="age")
    for ax, title, label in ((fbar, quantity_name("fbar"), ""), (catch, quantity_name("catch"), unit)):
        ax.set(title=title, ylabel=label, ylim=(0, None))
        year_axis(ax, 4)
    at_age.set(title=say("Recent F at age", "近年の年齢別F"), xlabel=say("Age", "年齢"), ylim=(0, None))
    fbar.legend(fontsize=8)
    return figure


def _advice(result: Result) -> list[Block]:
    if not (rows := list(result.advice.values())):
        return []
    means = (
        result.tables["projection"].set_index(["method", "scenario", "year", "quantity"])["mean"].sort_index()
    )
    points = result.tables["reference_points"].set_index(["method", "quantity"])["median"].sort_index()
    names, (divisor, unit) = result.data["fleet"].values, scale(rows[0].mean, "t")
    columns = {("", say("Fleet", "漁業種")): [own_name(name) for name in names]}
    for row in rows:
        who, own = method_name(row.method), means[row.method, row.scenario, row.year]
        catch, discards = (
            own.reindex([f"{kind}[{name}]" for name in names]).fillna(0) for kind in ("catch", "discards")
        )
        columns[who, say(f"Catch, {unit}", f"漁獲量（{unit}）")] = list(catch / divisor)
        if discards.any():
            columns[who, say("Of it, discards", "うち投棄")] = list(discards / divisor)
        columns[who, say("Share", "割合")] = [f"{share:.0%}" for share in catch / max(catch.sum(), 1e-300)]
        columns[who, say("Target F", "目標F")] = [
            points.get((row.method, f"f_target[{name}]")) for name in names
        ]
    how = say("as the fleets have lately fished", "近年の漁獲パターンによる")
    how = (
        say("by the shares that were given", "指定した配分による")
        if result.spec.management.fleet_shares
        else how
    )
    caption = say(
        f"The advised catch of {rows[0].year} by fleet, {how}",
        f"{rows[0].year}年のABCの漁業種別内訳（{how}）",
    )
    return [Grid(pd.DataFrame(columns), caption)]
