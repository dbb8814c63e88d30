"""How well a model without ages follows its indices."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.results import DRAWS, Result
from yearclass.reports.blocks import Picture
from yearclass.reports.language import tr
from yearclass.reports.names import method_name
from yearclass.reports.plots import BLUE, COLOURS, RED, band, log_axis, panels, year_axis


def index_picture(file: str, title: str, result: Result, variable: str, **series: str) -> Picture:
    """Plot an index with each method's expected values, and the residuals of the first method.

    `variable` names the index in the data, and `series` selects one if there are several.
    """
    caption = tr(
        "Observed values (dots) and fitted values. Runs of residuals of one sign suggest that the model is "
        "misspecified."
    )
    return Picture(file, partial(_index_figure, result, title, variable, series), caption)


def _index_figure(result: Result, title: str, variable: str, series: Mapping[str, str]) -> Figure:
    known = result.data[variable].sel(series).dropna("year")
    fits = {method: draws[f"{variable}_fit"].sel(series) for method, draws in result.estimates.items()}
    figure, (left, right) = panels(2, height=2.6)
    for method, expected in fits.items():
        fitted = expected.sel(year=slice(known["year"][0], known["year"][-1]))
        band(left, fitted, COLOURS[method], method_name(method))
    left.plot(known["year"], known, "o", color="black", markersize=3)
    left.set_title(title)
    log_axis(left)
    year_axis(left)
    left.legend()
    method, expected = next(iter(fits.items()))
    signed_bars(right, xr.apply_ufunc(np.log, known / expected.median(DRAWS)))
    right.set_title(tr("Log residuals: ") + method_name(method))
    return figure


def signed_bars(ax: Axes, values: xr.DataArray) -> None:
    """Plot yearly values as bars: blue above zero and red below."""
    ax.bar(values["year"], values, color=[BLUE if value > 0 else RED for value in values.values])
    year_axis(ax)


def bands_caption() -> str:
    """The caption of a figure that shows the posterior beside the classical method."""
    return tr("Posterior medians with 50% and 90% intervals. A dashed line is the classical method.")
