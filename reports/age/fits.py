"""How well the posterior follows each index and the catches."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.age.indexed_abundance import indexed_abundance
from yearclass.data.results import DRAWS, Result
from yearclass.data.summaries import medians
from yearclass.reports.age.labels import age_label
from yearclass.reports.blocks import Block, Picture, Section
from yearclass.reports.diagnostics.wording import one_step_sentence
from yearclass.reports.language import (
    tr,
    translated_name,
)
from yearclass.reports.numbers import number, scale
from yearclass.reports.plots import BLUE, GREY, RED, band, bubbles, log_axis, panels, year_axis


def sections(result: Result) -> list[Section]:
    """The sections on the fit to the indices and to the catches. Empty without a posterior."""
    if result.fit is None:
        return []
    indices = [_index_section(result)] if result.data.sizes["series"] else []
    return [*indices, _catch_section(result)]


def _fit_caption() -> str:
    return tr("Observed values (dots) and fitted values, with 50% and 90% intervals of the fitted value.")


def _bubble_caption() -> str:
    return tr(
        "Standardised residuals, shown by area. Blue is an observation above its expected value, and red is "
        "one below it."
    )


def _residuals(result: Result, observation: str) -> xr.DataArray:
    """The residuals of "catch" or "index": one step ahead if the run has them, or else from the fit."""
    return result.residuals[observation].isel(kind=-1, drop=True).transpose("year", ...)


def _residual_paragraph(result: Result, residuals: xr.DataArray) -> str:
    if "one_step_residuals" in result.tables:
        text = one_step_sentence(residuals.values)
        if "age" in residuals.dims and "landings_sd" in result.priors:
            text += tr(
                " A lower value is expected here, because the landings give the total catch and the ages "
                "give only its proportions."
            )
    else:
        text = tr(
            "These are residuals from the fit to all data. They are smaller than the true errors, so their "
            "size is not evidence of a good fit."
        )
    return text + tr(
        " Runs of residuals of one sign, across years or along cohorts, suggest that the model is "
        "misspecified."
    )


def _fit_panel(ax: Axes, observed: xr.DataArray, expected: xr.DataArray, title: str) -> None:
    positive = observed.where(observed > 0).dropna("year")
    if positive.size:
        band(ax, expected.sel(year=slice(positive["year"][0], positive["year"][-1])), BLUE)
        ax.plot(positive["year"], positive, "o", color="black", markersize=2.5)
        log_axis(ax)
    ax.set_title(title)
    year_axis(ax)


def _index_section(result: Result) -> Section:
    residuals = _residuals(result, "index")
    blocks: list[Block] = [_residual_paragraph(result, residuals)]
    names = result.data["index_name"].values
    for i, name in enumerate(dict.fromkeys(names), 1):
        series = np.flatnonzero(names == name)
        draw = _single_index_figure if len(series) == 1 else _index_at_age_figure
        caption = _fit_caption() if len(series) == 1 else f"{_fit_caption()} {_bubble_caption()}"
        figure = partial(draw, result, translated_name(name), series, residuals.isel(series=series))
        blocks.append(Picture(f"index_{i}", figure, caption))
    caption = tr(
        "Each index against the abundance that it measures, on log scales. The dotted line shows "
        "proportionality. An index with a power above 1 varies more than the stock does."
    )
    blocks.append(Picture("indices_against_stock", partial(_index_against_stock_figure, result), caption))
    return Section(tr("Fit to the indices"), blocks)


def _index_against_stock_figure(result: Result) -> Figure:
    """Plot each index against abundance. Series are divided by their geometric means to share a panel."""
    thinned = result.posterior[["numbers", "f", "m", "ssb"]].isel(draw=slice(None, None, 10))
    abundance, index = (
        indexed_abundance(result.data, thinned).median(DRAWS).values,
        result.data["index"].values,
    )
    observed = (index > 0) & (abundance > 0)
    x, y = (np.log(np.where(observed, values, 1.0)) for values in (abundance, index))
    x, y = (np.exp(logs - logs.sum(axis=0) / np.maximum(observed.sum(axis=0), 1)) for logs in (x, y))
    figure, axes = panels(len(result.spec.indices), columns=3, height=2.6)
    for ax, name in zip(axes, result.spec.indices, strict=True):
        of_index = observed & (result.data["index_name"].values == name)
        power, ends = (
            float(result.posterior["index_power"].sel(index=name).median()),
            np.array([x[of_index].min(initial=1), x[of_index].max(initial=1)]),
        )
        ax.plot(x[of_index], y[of_index], "o", color="black", markersize=2.5)
        ax.plot(ends, ends**power, color=BLUE)
        ax.plot(ends, ends, color=GREY, linewidth=0.8, linestyle=":")
        ax.set(title=tr("{name}: power {power}", name=translated_name(name), power=number(power, 2)))
        ax.set(
            xlabel=tr("Abundance relative to its mean"),
            ylabel=tr("Index relative to its mean"),
        )
        log_axis(ax, "x")
        log_axis(ax)
    return figure


def _single_index_figure(result: Result, name: str, series: np.ndarray, residuals: xr.DataArray) -> Figure:
    observed, expected = result.data["index"], result.posterior["index_fit"]
    figure, (left, right) = panels(2, height=2.4)
    _fit_panel(left, observed.isel(series=series[0]), expected.isel(series=series[0]), name)
    known = residuals.isel(series=0).dropna("year")
    right.bar(known["year"], known, color=[BLUE if value > 0 else RED for value in known.values])
    right.set(title=tr("Standardised residuals"))
    year_axis(right)
    return figure


def _index_at_age_figure(result: Result, name: str, series: np.ndarray, residuals: xr.DataArray) -> Figure:
    observed, expected = (
        result.data["index"].isel(series=series),
        result.posterior["index_fit"].isel(series=series),
    )
    ages = observed["first_age"].values
    figure, axes = panels(len(ages) + 1, columns=3, height=1.9)
    for i, (ax, age) in enumerate(zip(axes, ages, strict=False)):
        plus = "+" if observed["last_age"].values[i] > age else ""
        title = tr("{name}, age {age}{plus}", name=name, age=age, plus=plus)
        _fit_panel(ax, observed.isel(series=i), expected.isel(series=i), title)
    bubbles(axes[-1], xr.DataArray(residuals.values, {"year": residuals["year"].values, "age": ages}), 12)
    axes[-1].set_title(tr("Residuals"))
    return figure


def _catch_section(result: Result) -> Section:
    figure = partial(_catch_fit_figure, result)
    residuals = _residuals(result, "catch")
    blocks: list[Block] = [
        _residual_paragraph(result, residuals),
        Picture("catch_fit", figure, _fit_caption()),
        Picture("catch_residuals", partial(_catch_residual_figure, residuals), _bubble_caption()),
        Picture(
            "f_at_age", partial(_f_at_age_figure, result), tr("Fishing mortality at age: posterior medians.")
        ),
    ]
    return Section(tr("Fit to the catches", context="in numbers"), blocks)


def _catch_fit_figure(result: Result) -> Figure:
    observed, expected = result.data["catch_at_age"], result.posterior["catch_fit"]
    divisor, unit = scale(float(observed.median()), "fish")
    figure, axes = panels(observed.sizes["age"], columns=2 if observed.sizes["age"] <= 4 else 3, height=2.0)
    for ax, age in zip(axes, observed["age"].values, strict=True):
        label = age_label(result, age)
        title = tr("Age {age}, {unit}", age=label, unit=unit)
        _fit_panel(ax, observed.sel(age=age) / divisor, expected.sel(age=age) / divisor, title)
    return figure


def _catch_residual_figure(residuals: xr.DataArray) -> Figure:
    figure, (ax,) = panels(height=min(1.4 + 0.22 * residuals.sizes["age"], 7))
    bubbles(ax, residuals, 50)
    return figure


def _f_at_age_figure(result: Result) -> Figure:
    f = medians(result.posterior["f"])
    figure, (ax,) = panels(height=min(1.4 + 0.22 * f.sizes["age"], 7))
    mesh = ax.pcolormesh(f["year"], f["age"], f.transpose("age", "year"), cmap="Blues", vmin=0)
    figure.colorbar(mesh, ax=ax, label="F", pad=0.01)
    ax.set(ylabel=tr("Age"))
    ax.locator_params(axis="y", integer=True)
    ax.grid(False)
    year_axis(ax)
    return figure
