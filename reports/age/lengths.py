"""The catch at length, the age-length key, and the error that sampling leaves in the catch at age."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from yearclass.data.results import Result
from yearclass.reports.age.grades import plot_sampling_error
from yearclass.reports.age.labels import age_label
from yearclass.reports.blocks import Grid, Picture, Section
from yearclass.reports.language import tr
from yearclass.reports.plots import colour_of, panels, year_axis


def sections(result: Result) -> list[Section]:
    """The section on length samples, if the catch at age was derived from them."""
    if "length_catch" not in result.data:
        return []
    caption = tr(
        "Each year's catch by length class, darker for a greater share; the proportion of each age at "
        "length, over all years; and the error that sampling leaves in each year's catch at age."
    )
    picture = Picture("lengths", partial(_figure, result), caption)
    return [Section(tr("From lengths to ages"), [_method_paragraph(result), picture, _samples(result.data)])]


def _method_paragraph(result: Result) -> str:
    data = result.data
    text = tr(
        "The catch at age comes from {measured:,.0f} measured fish. With a correlation of {correlation:.2f} "
        "between the lengths in one sample, they are worth {effective:,.0f} independent fish. Sampling "
        "leaves an error of {sd:.2f} (log-scale SD) in the median catch at age.",
        measured=float(data["fish_measured"].sum()),
        correlation=float(data["length_correlation"]),
        effective=float(data["effective_fish_measured"].sum()),
        sd=float(data["catch_key_sd"].where(data["catch_at_age"] > 0).median()),
    )
    settings = result.spec.data.lengths
    if not (settings.aged or settings.key_sample_size):
        text += tr(" The conversion from length to age is taken as exact.")
    if result.fit is None:
        return text + tr(" The VPA takes the converted catches as exact.")
    return text + tr(" The posterior includes this error; the VPA takes the converted catches as exact.")


def _figure(result: Result) -> Figure:
    data = result.data
    figure, (left, middle, right) = panels(3, columns=3, height=3.1)
    catch = data["length_catch"].transpose("length", "year")
    left.pcolormesh(data["year"], data["length"], catch / catch.sum("length"), cmap="Blues", rasterized=True)
    left.set(title=tr("Catch at length"), ylabel=tr("Length"))
    left.grid(visible=False)
    year_axis(left, 4)
    key = data["length_key"].where(data["length_key"].sum("age") > 0).dropna("length")
    for position, age in enumerate(key["age"].values):
        shares = key.sel(age=age)
        middle.plot(key["length"], shares, color=colour_of(position))
        if shares.any():
            at = float((shares * key["length"]).sum() / shares.sum())
            middle.annotate(age_label(result, age), (at, 1.04), color=colour_of(position), ha="center")
    middle.set(title=tr("Ages at each length"), xlabel=tr("Length"), ylabel=tr("Proportion"), ylim=(0, 1.15))
    plot_sampling_error(right, data)
    return figure


def _samples(data: xr.Dataset) -> Grid:
    titles = {
        "fish_measured": tr("Fish measured"),
        "effective_fish_measured": tr("Effective sample size"),
        "fish_aged": tr("Fish aged"),
    }
    years = data["year"].values[np.isfinite(data["fish_measured"].values)]
    columns = {
        title: [f"{fish:,.0f}" for fish in data[name].sel(year=years).values]
        for name, title in titles.items()
        if name in data and "year" in data[name].dims
    }
    return Grid(pd.DataFrame({tr("Year"): years.astype(str), **columns}), tr("Samples by year"))
