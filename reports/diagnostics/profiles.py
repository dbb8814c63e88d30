"""The likelihood profiles over M and over the stock's scale."""

from bisect import bisect

import pandas as pd
from matplotlib.axes import Axes

from yearclass.data.results import Result
from yearclass.data.statuses import SOUND
from yearclass.reports.blocks import Block, Picture
from yearclass.reports.diagnostics.wording import case_colours, legend, status_name
from yearclass.reports.language import Message, comma_separated, join_sentences, tr, translated_name
from yearclass.reports.names import method_name
from yearclass.reports.numbers import amount, scale
from yearclass.reports.plots import GREY, panels

# Half the 95% point of chi-squared with one degree of freedom.
_SIGNIFICANT = 1.92
# If a line rises far above this, the axis is logarithmic from here on, so that small changes stay visible.
_LINEAR_UP_TO = 10
_DATA_SETS = {
    "total": Message("Total"),
    "catch_at_age": Message("Catch at age"),
    "landings": Message("Landings"),
    "covariates": Message("Covariates"),
    "process_and_priors": Message("Process errors and priors"),
    "ridge_penalty": Message("Ridge penalty"),
}


def _profiles(result: Result) -> pd.DataFrame:
    """Both methods' rows, with each data set's `loss` of log-likelihood from its best sound value."""
    table = pd.concat(
        [result.tables[name] for name in ("profile", "vpa_profile") if name in result.tables],
        ignore_index=True,
    )
    sound = table["log_likelihood"].where(table["status"].isin(SOUND))
    best = sound.groupby([table[key] for key in ("method", "parameter", "data_set")]).transform("max")
    return table.assign(loss=best - table["log_likelihood"])


def _name(data_set: str) -> str:
    return _DATA_SETS[data_set]() if data_set in _DATA_SETS else translated_name(data_set)


def sentence(result: Result, method: str) -> str:
    """The best values of one method's profiles, and the SSB that each index favours, in words."""
    table = _profiles(result)
    table = table[(table["method"] == method) & table["status"].isin(SOUND)]
    best = table.sort_values("loss").groupby(["parameter", "data_set"])["value"].first()
    if not {("natural_mortality", "total"), ("scale", "total")} <= set(best.index):
        return ""
    overall = tr(
        "Among the values tried, the fit is best with M multiplied by {factor:g}, and with a terminal SSB "
        "of {ssb}.",
        factor=best["natural_mortality", "total"],
        ssb=amount(best["scale", "total"], "t"),
    )
    losses = table[table["parameter"] == "scale"].groupby("data_set", sort=False)["loss"].max()
    favoured = [
        _name(name) + tr(": ") + amount(best["scale", name], "t")
        for name, loss in losses.items()
        if name not in _DATA_SETS and loss > _SIGNIFICANT
    ]
    by_index = tr(
        "The indices that inform SSB favour these values: {values}.", values=comma_separated(favoured)
    )
    return join_sentences([overall, by_index if favoured else ""])


def evidence(result: Result) -> list[Block]:
    """The method, and a figure of both profiles for each method."""
    blocks: list[Block] = [
        tr(
            "At each fixed value of M or of the terminal SSB, all other parameters are re-estimated. Each "
            "line shows how far one data set's log-likelihood is below its maximum. Lines with minima on "
            "opposite sides show conflict between data sets, and a flat line shows uninformative data. The "
            "state-space model is evaluated at its mode with the Laplace approximation, and the mode may be "
            "far from the posterior median."
        )
    ]
    for method, rows in _profiles(result).groupby("method", sort=False):
        figure, (by_m, by_scale) = panels(2, height=3.2)
        divisor, unit = scale(float(rows["value"].max()), "t")
        data_sets = [name for name in rows["data_set"].unique() if name != "total"]
        colours = dict(zip(data_sets, case_colours(len(data_sets)), strict=False))
        _draw(by_m, rows[rows["parameter"] == "natural_mortality"], 1.0, colours)
        _draw(by_scale, rows[rows["parameter"] == "scale"], divisor, colours)
        by_m.set(
            title=method_name(method),
            xlabel=tr("Multiple of M"),
            ylabel=tr("Change in negative log-likelihood"),
        )
        by_scale.set(xlabel=tr("SSB in the last year ({unit})", unit=unit))
        legend(by_scale, "beside")
        caption = tr(
            "Likelihood profiles. The dotted line, at 1.92, bounds the 95% interval of the total. "
            "An axis that reaches 30 is logarithmic above 10."
        )
        if method == "bayes":
            trade_off = tr(
                "Catches and process errors can explain the same variation, so read their lines together."
            )
            caption = join_sentences([caption, trade_off])
        blocks.append(Picture(f"profile_{method}", figure, caption))
    return blocks


def _draw(ax: Axes, rows: pd.DataFrame, divisor: float, colours: dict[str, object]) -> None:
    """Draw a line for each data set through the sound fits, and mark the values at which a fit is unsound."""
    is_sound = rows["status"].isin(SOUND)
    for data_set, line in rows[is_sound].groupby("data_set", sort=False):
        colour, width = (colours[data_set], 1.2) if data_set in colours else ("black", 2.2)
        ax.plot(line["value"] / divisor, line["loss"], ".-", color=colour, lw=width, label=_name(data_set))
    for status, unsound in rows[~is_sound].groupby("status"):
        values = unsound["value"].unique() / divisor
        ax.plot(values, 0 * values, "x", color=GREY, clip_on=False, label=status_name(status))
    ax.axhline(_SIGNIFICANT, color=GREY, linestyle=":", linewidth=0.8)
    if (highest := rows.loc[is_sound, "loss"].max()) > 2 * _LINEAR_UP_TO:
        ax.set_yscale("symlog", linthresh=_LINEAR_UP_TO, linscale=2)
        ticks = [0, 2, 4, 6, 8, *(x * 10**power for power in range(1, 20) for x in (1, 3))]
        ticks = ticks[: bisect(ticks, highest) + 1]
        ax.set_yticks(ticks, [f"{tick:,}" for tick in ticks])
    ax.set_ylim(0, None)
