"""Catches by market grade, the age key, and the error that the key leaves in the catch at age."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.results import Result
from yearclass.reports.age.labels import age_label
from yearclass.reports.blocks import Alert, Block, Grid, Picture, Section
from yearclass.reports.language import tr
from yearclass.reports.numbers import scale
from yearclass.reports.plots import panels, year_axis

# The years' keys clearly differ if Pearson's chi-square over its degrees of freedom exceeds this.
_DISPERSION_LIMIT = 1.5


def sections(result: Result) -> list[Section]:
    """The section on market grades, if the catch at age was derived from them."""
    data = result.data
    if "grade_key" not in data:
        return []
    caption = tr(
        "Fish landed by grade; the ages in each grade (the mean, if keys are yearly); and the error that "
        "sampling the ages leaves in each year's catch at age."
    )
    blocks: list[Block] = [
        _method_paragraph(result),
        *_warnings(data),
        Picture("grades", partial(_figure, data), caption),
    ]
    return [Section(tr("From market grades to ages"), [*blocks, _key_table(result)])]


def _method_paragraph(result: Result) -> str:
    data = result.data
    aged, error = f"{float(data['grade_fish_aged'].sum()):,.0f}", data["catch_key_sd"]
    typical = f"{float(error.where(data['catch_at_age'] > 0).median()):.2f}"
    key = tr("a key for each year") if "year" in data["grade_key"].dims else tr("one key for all years")
    text = tr(
        "Catches in {grades} grades are converted to ages with {key}, from {fish_aged} aged fish. Sampling "
        "those fish leaves an error of {sd} (log-scale SD) in the median catch at age.",
        grades=data.sizes["grade"],
        key=key,
        fish_aged=aged,
        sd=typical,
    )
    if result.fit is None:
        return text + tr(" The VPA takes no account of it.")
    return text + tr(" The posterior includes this error; the VPA takes the converted catches as exact.")


def _warnings(data: xr.Dataset) -> list[Block]:
    if "year" in data["grade_key"].dims:
        gaps = int(((data["grade_catch"] > 0) & (data["grade_fish_aged"] == 0)).sum())
        return (
            [
                Alert(
                    tr(
                        "The pooled key is used where a grade was landed but not sampled ({count} in all).",
                        count=gaps,
                    )
                )
            ]
            if gaps
            else []
        )
    text = tr(
        "One key for all years cannot follow strong and weak year classes through the grades, so it evens "
        "out recruitment and can bias F. The intervals do not include that bias."
    )
    dispersion = float(data.get("grade_key_dispersion", np.nan))
    if dispersion > _DISPERSION_LIMIT:
        text += tr(
            " The variation among years' samples is {dispersion:.1f} times that expected from sampling "
            'alone. Set data.grades.key to "yearly".',
            dispersion=dispersion,
        )
    return [Alert(text)]


def _mean_key(data: xr.Dataset) -> xr.DataArray:
    key = data["grade_key"]
    return key.where(key.sum("age") > 0).mean("year").fillna(0.0) if "year" in key.dims else key


def _figure(data: xr.Dataset) -> Figure:
    figure, (left, middle, right) = panels(3, columns=3, height=3.1)
    grades, ages = data["grade"].values, data["age"].values
    catch = data["grade_catch"].fillna(0.0).transpose("grade", "year")
    divisor, unit = scale(float(catch.sum("grade").max()), "fish")
    colours = colormaps["cividis"](np.linspace(0, 0.95, len(grades)))
    layers = left.stackplot(data["year"], catch / divisor, colors=colours)
    left.legend(layers, grades, fontsize=7, ncols=2, loc="upper left")
    left.set(title=tr("Catch by grade"), ylabel=unit, ylim=(0, 1.25 * left.get_ylim()[1]))
    year_axis(left)
    for shares, colour in zip(_mean_key(data).transpose("grade", "age"), colours, strict=True):
        middle.plot(ages, shares, "o-", color=colour, markersize=3)
    _age_axis(middle, tr("Ages in each grade"), tr("Share"))
    plot_sampling_error(right, data)
    return figure


def plot_sampling_error(ax: Axes, data: xr.Dataset) -> None:
    """Plot each year's log-scale SD of the catch against age."""
    error = data["catch_key_sd"].where(data["catch_at_age"] > 0)
    ax.plot(data["age"], error.transpose("age", "year"), ".", color=colormaps["cividis"](0.0), alpha=0.4)
    _age_axis(ax, tr("Sampling error"), tr("Log-scale SD"))


def _age_axis(ax: Axes, title: str, label: str) -> None:
    ax.set(title=title, xlabel=tr("Age"), ylabel=label, ylim=(0, None))
    ax.locator_params(axis="x", integer=True)


def _key_table(result: Result) -> Grid:
    data = result.data
    key, aged = _mean_key(data).transpose("grade", "age"), data["grade_fish_aged"]
    ages = [tr("Age {age}", age=age_label(result, age)) for age in key["age"].values]
    frame = pd.DataFrame(100 * key.values, columns=ages).map("{:.1f}".format)
    aged = aged.sum("year") if "year" in aged.dims else aged
    frame.insert(0, tr("Fish aged"), [f"{fish:,.0f}" for fish in aged.values])
    frame.insert(0, tr("Grade"), key["grade"].values)
    return Grid(frame, tr("The age key, %"))
