"""The VPA's diagnostics: its retrospective analysis, the scan of ridge lambda, and sensitivity runs."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import cycle

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from yearclass.data.fit_results import VpaTuning
from yearclass.data.results import Result
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import tr
from yearclass.reports.names import quantity_name
from yearclass.reports.numbers import scale
from yearclass.reports.plots import GREY, PALETTE, RED, panels, year_axis

_RHO_QUANTITIES = ("ssb", "biomass", "abundance", "recruitment", "fbar")
_PLOTTED_QUANTITIES = ("ssb", "biomass", "recruitment", "fbar")
_RECENT_YEARS = 12
_OTHER_COLOURS = [colour for colour in PALETTE if colour != RED]
# The scan's figure shows rho out to this many times its limit.
_RHO_RANGE = 5


def sections(result: Result) -> list[Section]:
    """The section with the diagnostics that were run, if any."""
    blocks = [*_retrospective(result), *_lambda_scan(result), *_jackknife(result), *_mortality(result)]
    return [Section(tr("VPA diagnostics"), blocks)] if blocks else []


def _retrospective(result: Result) -> list[Block]:
    if "vpa_retrospective" not in result.arrays:
        return []
    fits, peels = result.arrays["vpa_retrospective"].sel(optimum="start"), result.tables["vpa_peels"]
    lines = {str(int(year)): fits.isel(peel=i) for i, year in enumerate(fits["last_year"].values) if i}
    limit, ages = result.spec.vpa.rho_limit, result.estimates["vpa"]["fbar"].attrs["ages"]
    text = tr(
        "The retrospective analysis refits the VPA {count} times, each time with one more year removed (a "
        "peel). Mohn's rho is the mean relative difference between a peel's estimate for its last catch "
        "year and the full fit's estimate for that year. Fbar is the unweighted mean of ages {ages}. A rho "
        "beyond ±{limit:g} indicates a retrospective bias.",
        count=len(lines),
        ages=ages,
        limit=limit,
    )
    caption = tr("Retrospective analysis of the VPA. Each peel is labelled with its last catch year.")
    detail = {
        tr("Last year"): peels["last_year"].astype(str),
        **_fit_columns(peels),
        **{quantity_name(quantity): peels[quantity].map(_signed) for quantity in _RHO_QUANTITIES},
    }
    return [
        text,
        Picture("vpa_retrospective", partial(_refit_figure, result, lines), caption),
        _rho_table(result.tables["retrospective"], limit),
        Grid(pd.DataFrame(detail), tr("Relative error of each peel"), folded=True),
    ]


def _rho_table(table: pd.DataFrame, limit: float) -> Grid:
    rho = table.pivot(index="method", columns="quantity", values="mohn_rho")
    names = {"vpa": "VPA", "vpa_best_optima": tr("Best optima")}
    rho = rho.loc[[method for method in names if method in rho.index], list(_RHO_QUANTITIES)]
    columns = {
        "": rho.index.map(names),
        **{quantity_name(quantity): rho[quantity].map(_signed) for quantity in _RHO_QUANTITIES},
    }
    columns[tr("All within ±{limit:g}", limit=limit)] = (rho.abs() < limit).all(axis=1)
    return Grid(pd.DataFrame(columns), tr("Mohn's rho of the VPA"))


def _lambda_scan(result: Result) -> list[Block]:
    if (table := result.tables.get("vpa_lambda_scan")) is None:
        return []
    start, best = (table[table["optimum"] == name].reset_index(drop=True) for name in ("start", "best"))
    used, limit = VpaTuning.of(result.estimates["vpa"]).ridge_lambda, result.spec.vpa.rho_limit
    text = tr(
        "Among the λs that keep all five values of Mohn's rho within ±{limit:g}, the scan chooses the one "
        "with the smallest sum of absolute values. It excludes values near 1, where the indices have no "
        "effect. ",
        limit=limit,
    )
    for chosen in start.loc[start["chosen"], "ridge_lambda"]:
        text += tr("It gives {chosen:g}; the VPA uses {used:g}.", chosen=chosen, used=used)
    columns = {
        "λ": start["ridge_lambda"].map("{:g}".format),
        **{quantity_name(quantity): start[quantity].map(_signed) for quantity in _RHO_QUANTITIES},
        tr("Sum of |rho|"): start["sum_abs_rho"],
        tr("Peels converged"): start["peels"],
        tr("Passes"): start["passes"],
    }
    caption = tr("Mohn's rho against λ. The dashed line is the λ in use.")
    runs = {tr("From vpa.start"): start, tr("Best optima"): best}
    if result.spec.vpa.start is None:
        runs.pop(next(iter(runs)))
    else:
        columns[tr("Passes at best optima")] = best["passes"]
    return [
        text,
        Picture("vpa_lambda_scan", partial(_scan_figure, runs, used, limit), caption),
        Grid(pd.DataFrame(columns), tr("All results of the scan over λ"), folded=True),
    ]


def _scan_figure(runs: Mapping[str, pd.DataFrame], used: float, limit: float) -> Figure:
    figure, axes = panels(len(runs), height=3.2)
    for ax, (title, rows) in zip(axes, runs.items(), strict=True):
        ax.axhspan(-limit, limit, color=GREY, alpha=0.12, linewidth=0)
        for quantity, colour in zip(_RHO_QUANTITIES, PALETTE, strict=False):
            ax.plot(rows["ridge_lambda"], rows[quantity], ".-", color=colour, label=quantity_name(quantity))
        ax.axvline(used, color=GREY, linestyle="--")
        ax.set(title=title, xlabel="λ", ylabel="Mohn's ρ", ylim=(-_RHO_RANGE * limit, _RHO_RANGE * limit))
    axes[0].legend(ncols=2, loc="lower left")
    return figure


def _jackknife(result: Result) -> list[Block]:
    if "vpa_jackknife" not in result.arrays:
        return []
    title = tr("The VPA without each index in turn")
    return _sensitivity_runs(result, "vpa_jackknife", lambda index: tr("Without {index}", index=index), title)


def _mortality(result: Result) -> list[Block]:
    if "vpa_m_sensitivity" not in result.arrays:
        return []
    return _sensitivity_runs(result, "vpa_m_sensitivity", "M × {:g}".format, tr("The VPA with M scaled"))


def _sensitivity_runs(result: Result, name: str, label: Callable[[object], str], title: str) -> list[Block]:
    cases, table = result.arrays[name].sel(optimum="start"), result.tables[name]
    lines = {label(case): cases.sel(case=case) for case in cases["case"].values.tolist()}
    columns = {
        "": table.iloc[:, 0].map(label),
        **_fit_columns(table),
        **{
            quantity_name(quantity): table[quantity].map(lambda v: "–" if pd.isna(v) else f"{v:.0%}")
            for quantity in _PLOTTED_QUANTITIES
        },
    }
    year = table["year"].iloc[0]
    caption = title + tr(": estimates for {year}, relative to the base VPA", year=year)
    return [
        Picture(name, partial(_refit_figure, result, lines), title + tr(".")),
        Grid(pd.DataFrame(columns), caption),
    ]


def _fit_columns(table: pd.DataFrame) -> dict[str, pd.Series]:
    """Columns that tell two optima apart or mark a failed fit. There are none if neither occurs."""
    columns = {}
    if (table["optimum"] == "best").any():
        names = {"start": tr("nearest"), "best": tr("better")}
        columns[tr("Optimum")] = table["optimum"].map(names)
        columns[tr("Objective")] = table["objective"].map("{:.3f}".format)
    if not table["converged"].all():
        columns[tr("Converged")] = table["converged"]
    return columns


def _refit_figure(result: Result, lines: Mapping[str, xr.Dataset]) -> Figure:
    """Plot the VPA's last years together with those of each refit that converged."""
    last = int(result.tables["vpa_optima"]["year"].iloc[0])
    recent = slice(last - _RECENT_YEARS + 1, last)
    base = result.estimates["vpa"].isel(chain=0, draw=0).sel(year=recent)
    figure, axes = panels(len(_PLOTTED_QUANTITIES), height=2.3)
    for ax, quantity in zip(axes, _PLOTTED_QUANTITIES, strict=True):
        divisor, unit = scale(float(base[quantity].max()), base[quantity].attrs["units"])
        ax.plot(base["year"], base[quantity] / divisor, color=RED, linestyle="--", label="VPA", zorder=3)
        for (label, fit), colour in zip(lines.items(), cycle(_OTHER_COLOURS)):
            if fit["converged"]:
                series = fit[quantity].sel(year=recent).dropna("year") / divisor
                ax.plot(
                    series["year"],
                    series,
                    "o-",
                    color=colour,
                    label=label,
                    markevery=[-1] * len(series[:1]),
                    ms=4,
                )
        ax.set(title=quantity_name(quantity), ylabel=unit, ylim=(0, None))
        year_axis(ax)
    axes[0].legend(ncols=1 + (len(lines) > 4))
    return figure


def _signed(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:+.3f}"
