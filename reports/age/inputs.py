"""The data as they were understood, so that a misread file shows at a glance."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.results import Result
from yearclass.reports.age.labels import age_label
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import (
    tr,
    translated_name,
)
from yearclass.reports.numbers import scale
from yearclass.reports.plots import panels, year_axis


def sections(result: Result) -> list[Section]:
    """The section that shows the data."""
    data = result.data
    years, ages = (f"{data[name].values[0]}–{data[name].values[-1]}" for name in ("year", "age"))
    if result.spec.stock.plus_group:
        text = tr("Years {years}, ages {ages}; the oldest age is a plus group.", years=years, ages=ages)
    else:
        text = tr("Years {years}, ages {ages}; the oldest age is not a plus group.", years=years, ages=ages)
    figure = partial(_data_figure, data)
    caption = tr("The input data. Darker colours are younger ages.")
    divisor, unit = scale(float(data["catch_at_age"].median()), "fish")
    tables = {
        "catch_at_age": (divisor, tr("Catch at age, {unit}", unit=unit)),
        "stock_weight": (1e-3, tr("Stock weight at age, kg")),
        "maturity": (1, tr("Maturity")),
        "natural_mortality": (1, tr("Natural mortality, as given")),
    }
    blocks: list[Block] = [text, Picture("data", figure, caption)]
    blocks += [
        by_age_grid(result, data[name] / table_divisor, title)
        for name, (table_divisor, title) in tables.items()
    ]
    if data.sizes["series"]:
        blocks.append(by_age_grid(result, data["index"], tr("Indices")))
    return [Section(tr("Data"), blocks)]


def _data_figure(data: xr.Dataset) -> Figure:
    figure, (left, right) = panels(2)
    _plot_catch_at_age(left, data)
    _plot_weights(right, data)
    return figure


def _colours(data: xr.Dataset | xr.DataArray) -> np.ndarray:
    return np.asarray(colormaps["viridis"](np.linspace(0, 0.95, data.sizes["age"])))


def stacked(ax: Axes, values: xr.DataArray, title: str, unit: str) -> None:
    """Plot values over year and age as stacked areas."""
    values = values.dropna("year", how="all").fillna(0)
    ax.stackplot(values["year"], values.transpose("age", "year"), colors=_colours(values))
    ax.set(title=title, ylabel=unit)
    year_axis(ax)


def _plot_catch_at_age(ax: Axes, data: xr.Dataset) -> None:
    tonnes = data["catch_at_age"] * data["catch_weight"]
    divisor, unit = scale(float(tonnes.sum("age").max()), "t")
    stacked(ax, tonnes / divisor, tr("Catch at age × weight"), unit)
    if data["landings"].notnull().any():
        ax.plot(data["year"], data["landings"] / divisor, "k.", label=tr("Landings"))
        ax.legend()


def _plot_weights(ax: Axes, data: xr.Dataset) -> None:
    divisor, unit = (1e-6, "g") if data["stock_weight"].max() < 1e-3 else (1e-3, "kg")
    for age, colour in zip(data["age"].values, _colours(data), strict=True):
        ax.plot(data["year"], data["stock_weight"].sel(age=age) / divisor, color=colour)
    ax.set(title=tr("Weight at age in the stock"), ylabel=unit, ylim=(0, None))
    year_axis(ax)


def by_age_grid(result: Result, values: xr.DataArray, caption: str) -> Grid:
    """A folded table with a row for each year, and a column for each age or series."""
    values = values.transpose("year", ...).dropna("year", how="all")
    heading = partial(age_label, result) if "age" in values.dims else translated_name
    frame = pd.DataFrame(values.values, columns=[*map(heading, values[values.dims[1]].values)])
    frame.insert(0, tr("Year"), values["year"].values.astype(str), allow_duplicates=True)
    return Grid(frame, caption, folded=True)
