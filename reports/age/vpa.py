"""The VPA: how it was fitted, every optimum it has, its fit to the indices and its bootstrap intervals."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.fit_results import VpaTuning
from yearclass.data.results import Result
from yearclass.data.summaries import n_draws, summarise
from yearclass.reports.age import vpa_checks
from yearclass.reports.age.labels import age_label
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import Message, join_sentences, tr
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import scale
from yearclass.reports.plots import GREY, RED, bubbles, panels, trajectories, year_axis

_QUANTITIES = ("ssb", "biomass", "recruitment", "fbar")
_RECENT_YEARS = 12
_TABLE_YEARS = 10
_MOST_PANELS = 12
_BUBBLE_AREA = 40
_METHODS = {
    "untuned": Message(
        "The VPA is untuned: the terminal F at each age is its mean over the previous {count} years."
    ),
    "all_ages": Message(
        "The VPA is tuned to the indices, with the terminal F estimated at each of ages {ages}."
    ),
    "fixed_selectivity": Message(
        "The VPA is tuned to the indices. It estimates the level of the terminal F, with a fixed selectivity."
    ),
    "updated_selectivity": Message(
        "The VPA is tuned to the indices. It estimates the level of the terminal F, with the mean "
        "selectivity of the previous {count} years."
    ),
    "two_step": Message(
        "The VPA is tuned in two steps: the untuned VPA gives the terminal selectivity, and the indices "
        "give the level of the terminal F."
    ),
    "manual_tuned": Message(
        "The VPA is tuned by least squares on the untransformed indices. The terminal F is estimated at age "
        "{ages}, and the other ages keep their recent ratios to it."
    ),
    "predation": Message(
        "The VPA estimates predation mortality, and the terminal F at age {ages}, by maximum likelihood. "
        "The terminal F at each younger age is its mean over the previous {count} years."
    ),
    "external": Message(
        "The VPA was run in another program. Its numbers and F at age were imported, and its biomasses were "
        "calculated with the weights and maturity given here. It cannot be refitted, so it has no "
        "diagnostics or intervals."
    ),
}


def sections(result: Result) -> list[Section]:
    """The sections on the VPA and its diagnostics. Empty for a run without a VPA."""
    if "vpa" not in result.estimates:
        return []
    vpa = result.estimates["vpa"]
    blocks: list[Block] = [_description(result, vpa), *_optima_table(result), *_intervals(result)]
    blocks += [*_index_fits(result.data, vpa), *_at_age_tables(result)]
    return [Section(tr("The VPA"), blocks), *vpa_checks.sections(result)]


def _description(result: Result, vpa: xr.Dataset) -> str:
    settings, tuning = result.spec.vpa, VpaTuning.of(vpa)
    ages = "–".join(dict.fromkeys(map(str, (tuning.first_tuned_age, tuning.last_tuned_age))))
    parts = [_METHODS[tuning.method](count=settings.recent_years, ages=ages)]
    if given := settings.terminal_f:
        parts.append(tr("At the second-oldest age it is set to {f:g}.", f=given))
    if ridge := tuning.ridge_lambda:
        penalty_years = settings.penalty_years
        penalty_target = tr("its mean over the last {count} years", count=penalty_years)
        penalty_target = penalty_target if settings.penalty == "recent_f" else tr("zero")
        parts.append(
            tr(
                "A ridge penalty (λ = {ridge:g}) shrinks the terminal F towards {target}.",
                ridge=ridge,
                target=penalty_target,
            )
        )
    if settings.last_recruitment:
        parts.append(tr("The terminal year's recruitment is replaced as set by vpa.last_recruitment."))
    if settings.method == "auto" and not settings.external:
        parts.append(tr("The method was chosen to suit the data; set vpa.method to match an official VPA."))
    return join_sentences(parts)


def _optima_table(result: Result) -> list[Block]:
    table = result.tables.get("vpa_optima")
    tuned = VpaTuning.of(result.estimates["vpa"]).method != "untuned"
    if table is None or (not tuned and len(table) == 1):
        return []
    rows = {}
    if tuned:
        rows[tr("Objective (lower is better)")] = table["objective"].map("{:.3f}".format)
        rows[tr("Starting values that reached it")] = table["starts"]
        rows[tr("Converged")] = table["converged"]
    for quantity, unit in (("ssb", "t"), ("biomass", "t"), ("recruitment", "fish")):
        divisor, name = scale(table[quantity].iloc[0], unit)
        rows[f"{quantity_name(quantity)}, {name}"] = table[quantity] / divisor
    for column in table.filter(like="f_age_"):
        age = column.removeprefix("f_age_")
        rows[tr("F at age {age}", age=age)] = table[column]
    frame = pd.DataFrame(
        [[name, *values] for name, values in rows.items()],
        columns=["", *(tr("Solution {count}", count=n) for n in table["optimum"])],
    )
    year = table["year"].iloc[0]
    caption = tr("Estimates for {year} at every distinct solution. The first is the one used.", year=year)
    return [Grid(frame, caption)]


def _intervals(result: Result) -> list[Block]:
    methods: list[str] = [
        method for method in ("bayes", "vpa_bootstrap", "vpa", "vpa_untuned") if method in result.estimates
    ]
    if not {"vpa_bootstrap", "vpa_untuned"} & set(methods):
        return []
    caption = tr("Recent years by each method. Bands are 50% and 90% intervals.")
    blocks: list[Block] = [
        Picture("vpa_intervals", partial(_interval_figure, result, methods), caption),
        _last_year_table(result, methods),
    ]
    if "vpa_bootstrap" not in methods:
        return blocks
    replicates = n_draws(result.estimates["vpa_bootstrap"])
    text = tr(
        "The bootstrap refits the VPA to {count} resamples of its index residuals. Like the VPA, it treats "
        "the catch at age as exact, so its intervals narrow in earlier years. Bayesian credible intervals "
        "do not.",
        count=replicates,
    )
    return [text, *blocks]


def _interval_figure(result: Result, methods: list[str]) -> Figure:
    years = result.estimates["vpa"]["year"].values[-_RECENT_YEARS:]
    estimates = {method: result.estimates[method][list(_QUANTITIES)].sel(year=years) for method in methods}
    return trajectories(estimates, _QUANTITIES)


def _last_year_table(result: Result, methods: list[str]) -> Grid:
    year, rows = int(result.tables["vpa_optima"]["year"].iloc[0]), []
    for quantity in _QUANTITIES:
        point_estimate = result.estimates["vpa"][quantity].sel(year=year)
        divisor, unit = scale(point_estimate.item(), point_estimate.attrs["units"])
        for method in methods:
            summary = summarise(result.estimates[method][quantity].sel(year=year))
            values = [float(summary[name]) / divisor for name in ("median", "lower", "upper")]
            rows.append(
                [
                    f"{quantity_name(quantity)}, {unit}" if method == methods[0] else "",
                    method_name(method),
                    *values,
                ]
            )
    headings = [tr("Quantity"), tr("Method"), tr("Estimate"), "5%", "95%"]
    return Grid(pd.DataFrame(rows, columns=headings), tr("Each method's estimates for {year}", year=year))


def _index_fits(data: xr.Dataset, vpa: xr.Dataset) -> list[Block]:
    if "index_fit" not in vpa:
        return []
    fitted = vpa["index_fit"].isel(chain=0, draw=0, drop=True).dropna("series", how="all")
    observed = data["index"].sel(year=fitted["year"], series=fitted["series"])
    observed = observed.where(observed > 0)
    names = list(dict.fromkeys(observed["index_name"].values))
    figure = partial(_index_figure, observed, fitted, names)
    caption = tr("The indices (dots) and the VPA's fit (dashed).")
    if len(names) < observed.sizes["series"]:
        caption += tr(" For an index at age, bubbles show log residuals: blue above the fit, red below.")
    if len(names) > _MOST_PANELS:
        caption += tr(" Only the first {count} are drawn.", count=_MOST_PANELS)
    return [Picture("vpa_indices", figure, caption)]


def _index_figure(observed: xr.DataArray, fitted: xr.DataArray, names: list[str]) -> Figure:
    figure, axes = panels(min(len(names), _MOST_PANELS), height=2.4)
    for ax, name in zip(axes, names, strict=False):
        of_index = observed["index_name"].values == name
        _index_panel(ax, observed.isel(series=of_index), fitted.isel(series=of_index))
        ax.set_title(str(name))
    return figure


def _index_panel(ax: Axes, observed: xr.DataArray, fitted: xr.DataArray) -> None:
    observed_years = observed.dropna("year", how="all")["year"].values
    observed, fitted = (
        part.sel(year=slice(observed_years[0], observed_years[-1])) for part in (observed, fitted)
    )
    if observed.sizes["series"] > 1:
        coords = {"year": observed["year"].values, "age": observed["first_age"].values}
        bubbles(ax, xr.DataArray(np.log(observed.values / fitted.values), coords, list(coords)), _BUBBLE_AREA)
        return
    ax.plot(observed["year"], observed.values, "o", color=GREY, markersize=3.5)
    ax.plot(fitted["year"], fitted.values, color=RED, linestyle="--")
    ax.set(ylabel=tr("Index"), ylim=(0, None))
    year_axis(ax)


def _at_age_tables(result: Result) -> list[Block]:
    table = result.tables["vpa_at_age"]
    table = table[table["year"] > table["year"].max() - _TABLE_YEARS]
    divisor, unit = scale(table["numbers"].median(), "fish")
    parts = {
        tr("The VPA's numbers at age, {unit}", unit=unit): table["numbers"] / divisor,
        tr("The VPA's F at age"): table["f"],
    }
    remark = tr("; all years are in tables/vpa_at_age.csv")
    blocks: list[Block] = []
    for caption, values in parts.items():
        wide = (
            table.assign(value=values).pivot(index="age", columns="year", values="value").rename(columns=str)
        )
        wide = wide.rename(index=lambda age: age_label(result, age))
        blocks.append(Grid(wide.reset_index(names=tr("Age")), caption + remark, folded=True))
    return blocks
