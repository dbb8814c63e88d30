"""What the sections of a larval-supply report call things, and the colours they give them."""

import xarray as xr

from yearclass.data.larval_supply import seasons
from yearclass.data.results import Result
from yearclass.data.spec.larval_supply import ALL, DISTANT
from yearclass.reports.language import Message, tr
from yearclass.reports.names import method_name
from yearclass.reports.plots import BLUE, GREEN, ORANGE, PURPLE, RED

_MONTHS = (
    Message("Jan"),
    Message("Feb"),
    Message("Mar"),
    Message("Apr"),
    Message("May"),
    Message("Jun"),
    Message("Jul"),
    Message("Aug"),
    Message("Sep"),
    Message("Oct"),
    Message("Nov"),
    Message("Dec"),
)
_CURVES = {
    "constant": Message("Constant only"),
    "linear": Message("Line"),
    "ricker": Message("Ricker"),
    "beverton_holt": Message("Beverton-Holt"),
}
_ERRORS = {"normal": Message("normal"), "lognormal": Message("log-normal", context="in a model name")}
_AREA_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED, "#56b4e9", "#f0e442", "#000000")


def shown(result: Result) -> dict[str, xr.Dataset]:
    """The estimates by method, the posterior first."""
    return {
        method: result.estimates[method] for method in ("bayes", "classical") if method in result.estimates
    }


def estimator_name(method: str) -> str:
    """A method's name. The classical method of this model is maximum likelihood."""
    return tr("Maximum likelihood") if method == "classical" else method_name(method)


def model_name(curve: str, error: str) -> str:
    """The name of a combination of curve and error distribution."""
    return _CURVES[curve]() + tr(", ", context="between curve and error") + _ERRORS[error]()


def source_name(source: str) -> str:
    """The name of a source of larvae: an area, or distant waters."""
    return tr("Distant waters") if source == DISTANT else source


def source_colours(result: Result) -> dict[str, str]:
    """A colour for each source of larvae."""
    return dict(zip(result.data["area"].values.tolist(), _AREA_COLOURS, strict=False)) | {DISTANT: "#999999"}


def month_name(month: int | str) -> str:
    """A month's name, or that of the whole year."""
    return tr("Whole year") if month == ALL else _MONTHS[int(month) - 1]()


def period_names(result: Result) -> dict[str, str]:
    """The name of each period of supply.csv: all months, each month and each season."""
    names = {str(month): month_name(month) for month in result.data["month"].values.tolist()}
    for name, months in seasons(result.spec, result.data).items():
        quarter = f"{month_name(months[0])}–{month_name(months[-1])}"
        names[name] = name if result.spec.supply.seasons else quarter
    return {ALL: tr("All months")} | names
