"""How well a model without ages follows its indices."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from yearclass.data.results import DRAWS
from yearclass.reports.blocks import Picture
from yearclass.reports.language import tr
from yearclass.reports.names import method_name
from yearclass.reports.plots import BLUE, COLOURS, RED, band, log_axis, panels, year_axis


def index_picture(file: str, title: str, observed: xr.DataArray, fits: Mapping[str, xr.DataArray]) -> Picture:
    """One index with each method's expected values, and the residuals from the first method's."""
    seen = observed.dropna("year")
    figure, (left, right) = panels(2, height=2.6)
    for method, expected in fits.items():
        span = expected.sel(year=slice(seen["year"][0], seen["year"][-1]))
        band(left, span, COLOURS[method], method_name(method))
    left.plot(seen["year"], seen, "o", color="black", markersize=3)
    left.set_title(title)
    log_axis(left)
    year_axis(left)
    left.legend()
    method, expected = next(iter(fits.items()))
    signed_bars(right, xr.apply_ufunc(np.log, seen / expected.median(DRAWS)))
    right.set_title(tr("Log residuals: ") + method_name(method))
    caption = tr(
        "Observed (dots) and expected. Runs of residuals of one sign point to something the model lacks."
    )
    return Picture(file, figure, caption)


def signed_bars(ax: Axes, values: xr.DataArray) -> None:
    ax.bar(values["year"], values, color=[BLUE if value > 0 else RED for value in values.values])
    year_axis(ax)


def bands_caption() -> str:
    return tr("Posterior medians with 50% and 90% bands; a dashed line is the classical method.")
