"""The stock's history in figures and tables."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.age.landings import reported_catch
from yearclass.data.results import DRAWS, Result
from yearclass.data.summaries import medians, n_draws, summarise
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
        caption = tr("Posterior medians with 50% and 90% credible intervals.")
        caption += tr(" The VPA is dashed.") if "vpa" in estimates else ""
    caption += tr(
        " Dots are the reported landings, and the exploitation rate is the landings divided by biomass."
    )
    target_and_limit = list(levels(result, next(iter(result.advice))).items())[:2] if result.advice else []
    figure = partial(_history_figure, result, list(estimates), dict(target_and_limit))
    blocks: list[Block] = [Picture("stock", partial(figure, (*QUANTITIES, *_DERIVED)), caption)]
    years = next(iter(estimates.values()))["year"].values
    if len(years) > 1.5 * _RECENT_YEARS:
        recent = partial(figure, QUANTITIES, first_year=years[-_RECENT_YEARS])
        recent_caption = tr("The same for recent years.")
        blocks.append(Picture("stock_recent", recent, recent_caption))
    blocks += [_yearly_table(result, method, estimate) for method, estimate in estimates.items()]
    return [Section(tr("Biomass, recruitment and fishing"), blocks), _at_age_section(result, estimates)]


def _with_rates(result: Result, estimate: xr.Dataset) -> xr.Dataset:
    """The estimate with the exploitation rate and the recruits per spawner added."""
    catch = reported_catch(result.data).sel(year=estimate["year"]) / estimate["biomass"]
    parents = estimate["ssb"].shift(year=int(result.data["age"][0]))
    recruits = estimate.get("wild_recruits", estimate["recruitment"])
    return estimate.assign(
        exploitation=(100 * catch.transpose(*DRAWS, "year")).assign_attrs(units="%"),
        recruits_per_spawner=(recruits / parents / 1000).assign_attrs(units="fish per kg"),
    )


def _history_figure(
    result: Result,
    methods: list[str],
    ssb_levels: dict[str, float],
    quantities: tuple[str, ...],
    first_year: int | None = None,
) -> Figure:
    estimates = {
        method: _with_rates(result, result.estimates[method]).sel(year=slice(first_year, None))
        for method in methods
    }

    def mark(ax: Axes, quantity: str, divisor: float) -> None:
        if quantity == "ssb":
            reference_lines(ax, ssb_levels, divisor)
        if quantity == "biomass":
            landed = reported_catch(result.data).sel(year=next(iter(estimates.values()))["year"])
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
    landed = reported_catch(result.data).sel(year=estimate["year"])
    divisor, unit = scale(float(landed.max()), "t")
    columns[f"{quantity_name('catch')}, {unit}"] = landed.values / divisor
    detail = "" if n_draws(estimate) == 1 else tr(", median and 90% interval")
    caption = tr("Estimates by year: {method}", method=method_name(method)) + detail
    return Grid(pd.DataFrame(columns), caption, folded=True)


def _at_age_section(result: Result, estimates: dict[str, xr.Dataset]) -> Section:
    method, tables = next(iter(estimates)), list[Block]()
    for name in estimates:
        for title, unit, values in _stock_at_age(result, name):
            tables.append(by_age_grid(result, values, f"{title}, {unit}: {method_name(name)}"))
    caption = tr("{method}. Darker colours are younger ages.", method=method_name(method))
    picture = Picture("stock_at_age", partial(_at_age_figure, result, method), caption)
    return Section(tr("Numbers and biomass at age"), [picture, *tables])


def _stock_at_age(result: Result, method: str) -> Iterator[tuple[str, str, xr.DataArray]]:
    """The median numbers and biomass at age, each after its title and unit."""
    numbers = medians(result.estimates[method]["numbers"])
    for title, base_unit, values in (
        (tr("Numbers at age"), "fish", numbers),
        (tr("Biomass at age"), "t", numbers * result.data["stock_weight"]),
    ):
        divisor, unit = scale(float(values.sum("age").max()), base_unit)
        yield title, unit, values / divisor


def _at_age_figure(result: Result, method: str) -> Figure:
    figure, axes = panels(2)
    for ax, (title, unit, values) in zip(axes, _stock_at_age(result, method), strict=True):
        stacked(ax, values, title, unit)
    return figure
