"""What the sections of a larval-supply report call things, and the colours they give them."""

import xarray as xr

from yearclass.data.larval_supply import seasons
from yearclass.data.results import Result
from yearclass.data.spec.larval_supply import ALL, DISTANT
from yearclass.reports.language import method_name, say
from yearclass.reports.plots import BLUE, GREEN, ORANGE, PURPLE, RED

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_CURVES = {
    "constant": ("Constant only", "定数のみ"),
    "linear": ("Line", "直線"),
    "ricker": ("Ricker", "リッカー型"),
    "beverton_holt": ("Beverton-Holt", "ベバートン・ホルト型"),
}
_ERRORS = {"normal": ("normal", "正規"), "lognormal": ("log-normal", "対数正規")}
_AREA_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED, "#56b4e9", "#f0e442", "#000000")


def shown(result: Result) -> dict[str, xr.Dataset]:
    """The estimates by method, the posterior first."""
    return {
        method: result.estimates[method] for method in ("bayes", "classical") if method in result.estimates
    }


def estimator_name(method: str) -> str:
    return say("Maximum likelihood", "最尤法") if method == "classical" else method_name(method)


def model_name(curve: str, error: str) -> str:
    return say(*_CURVES[curve]) + say(", ", "・") + say(*_ERRORS[error])


def source_name(source: str) -> str:
    return say("Distant waters", "遠方域") if source == DISTANT else source


def source_colours(result: Result) -> dict[str, str]:
    return dict(zip(result.data["area"].values.tolist(), _AREA_COLOURS, strict=False)) | {DISTANT: "#999999"}


def month_name(month: int | str) -> str:
    return say("Whole year", "年計") if month == ALL else say(_MONTHS[int(month) - 1], f"{month}月")


def period_names(result: Result) -> dict[str, str]:
    """By the periods of the supply table."""
    names = {str(month): month_name(month) for month in result.data["month"].values.tolist()}
    for name, months in seasons(result.spec, result.data).items():
        quarter = f"{month_name(months[0])}–{month_name(months[-1])}"
        names[name] = name if result.spec.supply.seasons else quarter
    return {ALL: say("All months", "全月計")} | names
