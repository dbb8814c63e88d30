"""The stock's history in figures and tables."""

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.age.review import as_landed
from yearclass.data.results import DRAWS, Result
from yearclass.data.summaries import n_draws, summarise
from yearclass.reports.advice.charts import reference_lines
from yearclass.reports.advice.reference import levels
from yearclass.reports.age.inputs import by_age_grid, stacked
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import tr
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import number, scale
from yearclass.reports.plots import panels, trajectories

QUANTITIES = ("ssb", "biomass", "recruitment", "fbar")
_DERIVED = ("exploitation", "recruits_per_spawner")
_RECENT_YEARS = 12


def sections(result: Result, estimates: dict[str, xr.Dataset]) -> list[Section]:
    """The sections on the stock's history and on the stock at age, for the methods in `estimates`."""
    estimates = {method: _with_rates(result, estimate) for method, estimate in estimates.items()}
    caption = tr("The VPA's point estimates.")
    if "bayes" in estimates:
        caption = tr("Posterior median with 50% and 90% credible bands.")
        caption += tr(" The VPA is dashed.") if "vpa" in estimates else ""
    caption += tr(" Dots are the catches as landed, and the exploitation rate is those over biomass.")
    blocks: list[Block] = [Picture("stock", _figure(result, estimates, (*QUANTITIES, *_DERIVED)), caption)]
    years = next(iter(estimates.values()))["year"].values
    if len(years) > 1.5 * _RECENT_YEARS:
        recent = {
            method: estimate.sel(year=slice(years[-_RECENT_YEARS], None))
            for method, estimate in estimates.items()
        }
        recent_caption = tr("The last years, closer up.")
        blocks.append(Picture("stock_recent", _figure(result, recent, QUANTITIES), recent_caption))
    blocks += [_yearly_table(result, method, estimate) for method, estimate in estimates.items()]
    return [Section(tr("History of the stock"), blocks), _at_age_section(result, estimates)]


def _with_rates(result: Result, estimate: xr.Dataset) -> xr.Dataset:
    """The estimate with the exploitation rate and the recruits per spawner added."""
    catch = as_landed(result.data).sel(year=estimate["year"]) / estimate["biomass"]
    parents = estimate["ssb"].shift(year=int(result.data["age"][0]))
    return estimate.assign(
        exploitation=(100 * catch.transpose(*DRAWS, "year")).assign_attrs(units="%"),
        recruits_per_spawner=(estimate["recruitment"] / parents / 1000).assign_attrs(units="fish per kg"),
    )


def _figure(result: Result, estimates: dict[str, xr.Dataset], quantities: tuple[str, ...]) -> Figure:
    def mark(ax: Axes, quantity: str, divisor: float) -> None:
        if quantity == "ssb" and result.advice:
            method = next(iter(result.advice))
            reference_lines(ax, dict(list(levels(result, method).items())[:2]), divisor)
        if quantity == "biomass":
            landed = as_landed(result.data).sel(year=next(iter(estimates.values()))["year"])
            ax.plot(landed["year"], landed / divisor, "k.", markersize=4, label=quantity_name("catch"))
            ax.legend(handles=ax.lines[-1:])

    return trajectories(estimates, quantities, mark, height=2.4)


def _yearly_table(result: Result, method: str, estimate: xr.Dataset) -> Grid:
    columns: dict[str, object] = {tr("Year"): estimate["year"].values.astype(str)}
    for quantity in (*QUANTITIES, *_DERIVED):
        summary = summarise(estimate[quantity])
        divisor, unit = scale(float(summary["median"].max()), estimate[quantity].attrs["units"])
        rows = zip(*(summary[name].values / divisor for name in ("median", "lower", "upper")), strict=True)
        pattern = "{}" if n_draws(estimate) == 1 or quantity in _DERIVED else "{} ({}–{})"
        columns[f"{quantity_name(quantity)}, {unit}"] = [pattern.format(*map(number, row)) for row in rows]
    landed = as_landed(result.data).sel(year=estimate["year"])
    divisor, unit = scale(float(landed.max()), "t")
    columns[f"{quantity_name('catch')}, {unit}"] = landed.values / divisor
    detail = "" if n_draws(estimate) == 1 else tr(", median and 90% interval")
    caption = tr("Year by year: {method}", method=method_name(method)) + detail
    return Grid(pd.DataFrame(columns), caption, folded=True)


def _at_age_section(result: Result, estimates: dict[str, xr.Dataset]) -> Section:
    titles = {"fish": tr("Numbers at age"), "t": tr("Biomass at age")}
    figure, axes = panels(2)
    tables: list[Block] = []
    for method, estimate in estimates.items():
        numbers = estimate["numbers"].median(DRAWS, skipna=False)
        for ax, (kind, title), values in zip(
            axes, titles.items(), (numbers, numbers * result.data["stock_weight"]), strict=True
        ):
            divisor, unit = scale(float(values.sum("age").max()), kind)
            if method == next(iter(estimates)):
                stacked(ax, values / divisor, title, unit)
            tables.append(by_age_grid(result, values / divisor, f"{title}, {unit}: {method_name(method)}"))
    method_label = method_name(next(iter(estimates)))
    caption = tr("{method}: from the youngest age (dark) to the oldest.", method=method_label)
    return Section(tr("The stock at age"), [Picture("stock_at_age", figure, caption), *tables])
