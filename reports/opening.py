"""The first screen of a report: the advice in three sentences, and the figure of the stock's size."""

import math
from collections.abc import Mapping
from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.results import Advice, Result
from yearclass.data.summaries import summarise
from yearclass.reports.advice.risk import RuleRisks, beta_scenario, forecast_check, size_name
from yearclass.reports.blocks import Alert, Block, Part, Picture, Section
from yearclass.reports.language import join_sentences, tr
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import amount, percent, scale
from yearclass.reports.plots import COLOURS, GREEN, GREY, panels, year_axis

# Early years are left out of the figure if the stock was then this many times the target and the projected
# median, which it would flatten. The last years are always shown.
_TALLEST_HISTORY, _FEWEST_YEARS = 4, 10
# The projection's interval is cut off at this multiple of the highest line.
_TALLEST_INTERVAL = 2
_SUMMARIES = ["year", "median", "lower", "upper"]


def advice_section(
    result: Result, size: str, status: tuple[int, float, float], levels: Mapping[str, float]
) -> Section:
    """The opening of a run with advice.

    `size` is the quantity that the reference points measure, and `levels` has its target and limit by their
    labels. `status` is the last year, with the median size over the target and over the limit.
    """
    advice = next(iter(result.advice.values()))
    risks = RuleRisks.of(result, advice)
    sentences = [
        _catch_sentence(advice, size_name(size), *status),
        *_risk_sentences(result, advice, risks, size),
    ]
    blocks: list[Block] = [
        *sentences,
        _projection_picture(result, advice, risks, size, levels),
    ]
    if isinstance(check := forecast_check(result, advice.method), Alert):
        blocks.append(check)
    return Section(tr("Advice for {year}", year=advice.year), blocks, part=Part.SUMMARY)


def history_section(result: Result, size: str, methods: list[str], sentences: list[str]) -> Section:
    """The opening of a run without advice: its `sentences`, and the stock's size by each of `methods`."""
    blocks: list[Block] = [*filter(None, sentences), tr("This run gives no catch advice.")]
    if methods:
        figure = partial(_figure, _past(result, size, methods), {}, {}, size, _unit(result, size, methods[0]))
        caption = _line_caption(methods) if "bayes" in methods else tr("The line shows point estimates.")
        blocks.append(Picture("summary", figure, caption))
    return Section(tr("Main results"), blocks, part=Part.SUMMARY)


def _catch_sentence(advice: Advice, stock: str, year: int, over_target: float, over_limit: float) -> str:
    share = f"{over_target:.0%}"
    status = tr("{stock} in {year} at {share} of the target", stock=stock, year=year, share=share)
    if over_limit < 1:
        status = tr("{status} and below the limit", status=status)
    basis = f"β = {advice.beta:g}"
    if advice.method != "bayes":
        basis = method_name(advice.method) + tr(", ") + basis
    return tr(
        "The advised catch (ABC) for {year} is {catch} ({basis}), with {status}.",
        year=advice.year,
        catch=amount(advice.mean, advice.unit),
        basis=basis,
        status=status,
    )


def _risk_sentences(result: Result, advice: Advice, risks: RuleRisks, size: str) -> list[str]:
    """One sentence on the risks of the advised rule, and one that judges them."""
    if math.isnan(risks.above_target):
        return [tr("The projection is deterministic, so it gives no estimate of risk.")]
    settings = result.spec.management
    text = tr(
        "{conditions}, the probability that {stock} is above the target in {year} is {probability}",
        conditions=tr("Allowing for management lag and assessment error")
        if risks.is_closed_loop
        else tr("With perfect knowledge of the stock"),
        stock=size_name(size),
        year=advice.risk_year,
        probability=_against(risks.above_target, 1 - settings.risk),
    )
    # Version 0.1.0 did not save the risk to the limit for the models without ages.
    if not math.isnan(risks.ever_below_limit):
        text += tr(
            ", and the probability that it is ever below the limit by then is {probability}",
            probability=_against(risks.ever_below_limit, settings.limit_risk),
        )
    return [text + tr(".", context="ending a clause"), _verdict(result, risks)]


def _against(probability: float, bound: float | None) -> str:
    """Format a probability, with a decimal if the usual rounding would hide which side of `bound` it is."""
    is_hidden = bound is not None and percent(probability) == percent(bound)
    return f"{probability:.1%}" if is_hidden else percent(probability)


def _verdict(result: Result, risks: RuleRisks) -> str:
    settings = result.spec.management
    criterion = tr("at least {bound:g}% for the target", bound=100 * (1 - settings.risk))
    if settings.limit_risk is not None:
        criterion += tr(" and at most {bound:g}% for the limit", bound=100 * settings.limit_risk)
    if risks.passing.is_too_close(settings.advice_beta):
        criterion += tr(", though too close to call")
    if not risks.meets_criterion:
        if math.isnan(risks.passing.beta):
            return tr(
                "This fails the stated risk criterion ({criterion}), and so does {alternative}{doubt}.",
                criterion=criterion,
                alternative=tr("closing the fishery")
                if 0 in settings.every_beta
                else tr("every β that was tried"),
                doubt=risks.passing.doubt_of_none(),
            )
        return tr(
            "This fails the stated risk criterion ({criterion}); the largest catch that meets it is {catch}.",
            criterion=criterion,
            catch=risks.passing.in_sentence(with_larger=True),
        )
    if risks.cautious is None:
        return tr("This meets the stated risk criterion ({criterion}).", criterion=criterion)
    if math.isnan(risks.cautious.beta):
        return tr(
            "This meets the stated risk criterion ({criterion}), but no β that was tried keeps each year's "
            "probability of being below the limit within {risk:.0%}{doubt}.",
            criterion=criterion,
            risk=risks.usual_risk,
            doubt=risks.cautious.doubt_of_none(),
        )
    return tr(
        "This meets the stated risk criterion ({criterion}), but it would take a catch of {catch} to keep "
        "each year's risk of being below the limit within {risk:.0%}.",
        criterion=criterion,
        risk=risks.usual_risk,
        catch=risks.cautious.in_sentence(),
    )


def _unit(result: Result, size: str, method: str) -> str:
    return str(result.estimates[method][size].attrs["units"])


def _past(result: Result, size: str, methods: list[str]) -> dict[str, pd.DataFrame]:
    return {
        method: summarise(result.estimates[method][size]).to_dataframe().reset_index()[_SUMMARIES]
        for method in methods
    }


def _line_caption(methods: list[str]) -> str:
    if methods[0] != "bayes":
        return tr("The solid line shows point estimates, followed by the median of the projection.")
    caption = tr("The solid line is the posterior median, and the band is its 90% interval.")
    return join_sentences([caption, *(_dashed_caption(method) for method in methods[1:])])


def _dashed_caption(method: str) -> str:
    return (
        tr("The dashed line is the VPA.")
        if method == "vpa"
        else tr("The dashed line is the classical method.")
    )


def _projection_picture(
    result: Result, advice: Advice, risks: RuleRisks, size: str, levels: Mapping[str, float]
) -> Picture:
    table = result.tables["projection"]
    rows = table[(table["quantity"] == size) & (table["year"] <= advice.risk_year)]

    def projected(method: str, beta: float) -> pd.DataFrame:
        chosen = rows[(rows["method"] == method) & (rows["scenario"] == beta_scenario(beta))]
        return chosen[_SUMMARIES].astype(float)

    # A VPA that gives no advice is still drawn.
    methods = list(dict.fromkeys([*result.advice, *({"vpa"} & set(result.estimates))]))
    past = _past(result, size, methods)
    future = {method: projected(method, advice.beta) for method in methods}
    ceiling = _TALLEST_HISTORY * max(*levels.values(), *future[advice.method]["median"])
    history = past[advice.method]
    too_tall = history.iloc[:-_FEWEST_YEARS].query(f"median > {ceiling}")["year"]
    first_year = int(too_tall.max() + 1 if len(too_tall) else history["year"].min())
    series = {
        method: pd.concat([past[method], future[method]])
        .drop_duplicates("year")
        .query(f"year >= {first_year}")
        for method in methods
    }
    alternative = risks.alternative_beta
    others = (
        {} if math.isnan(alternative) else {f"β = {alternative:g}": projected(advice.method, alternative)}
    )
    last_estimate = int(history.dropna(subset="median")["year"].max())
    figure = partial(_figure, series, others, levels, size, _unit(result, size, advice.method), last_estimate)
    captions = [
        _line_caption(methods),
        tr(
            "The projection applies the harvest control rule with β = {beta:g} from {year}, without "
            "assessment error.",
            beta=advice.beta,
            year=advice.year,
        ),
        tr("The target and limit are those of the Bayesian advice.")
        if {"bayes"} < set(result.advice)
        else "",
        tr("The stock was larger before {year}.", year=first_year) if len(too_tall) else "",
    ]
    return Picture("summary", figure, join_sentences(captions))


def _figure(
    series: Mapping[str, pd.DataFrame],
    other_rules: Mapping[str, pd.DataFrame],
    levels: Mapping[str, float],
    size: str,
    base_unit: str,
    last_estimate: int | None = None,
) -> Figure:
    """Draw each method's `series` of the stock's size, and shade the years after `last_estimate`."""
    figure, (ax,) = panels(height=3.0)
    first = next(iter(series.values()))
    divisor, unit = scale(float(first["median"].max()), base_unit)
    lower, upper = (first[bound].to_numpy(float) / divisor for bound in ("lower", "upper"))
    ax.fill_between(first["year"], lower, upper, color=COLOURS[next(iter(series))], alpha=0.18, linewidth=0)
    for i, (method, rows) in enumerate(series.items()):
        style = "--" if i else "-"
        ax.plot(
            rows["year"], rows["median"] / divisor, style, color=COLOURS[method], label=method_name(method)
        )
    for label, rows in other_rules.items():
        ax.plot(rows["year"], rows["median"] / divisor, ":", color=GREEN, linewidth=2, label=label)
    peaks = [rows["median"].max() for rows in (*series.values(), *other_rules.values())]
    highest = max([*levels.values(), *peaks]) / divisor
    ax.set_ylim(0, 1.05 * min(max(ax.get_ylim()[1], highest), _TALLEST_INTERVAL * highest))
    _label_levels(ax, {label: level / divisor for label, level in levels.items()})
    ax.margins(x=0)
    if last_estimate is not None:
        ax.axvspan(last_estimate, ax.get_xlim()[1], color=GREY, alpha=0.07, linewidth=0)
        label = f"\N{NO-BREAK SPACE}{tr('Projection')}"
        ax.text(last_estimate, 0.98, label, transform=ax.get_xaxis_transform(), va="top", color=GREY)
    title = tr("Spawning stock biomass (SSB)") if size == "ssb" else quantity_name(size)
    ax.set(title=title, ylabel=unit)
    year_axis(ax, ticks=10)
    ax.set_xlabel("")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0, borderpad=0.2)
    return figure


def _label_levels(ax: Axes, levels: Mapping[str, float]) -> None:
    """Draw the target and the limit, with their labels in the right margin."""
    for (label, level), style, side in zip(levels.items(), ("-", "-."), ("bottom", "top"), strict=False):
        ax.axhline(level, color="black", linewidth=0.8, linestyle=style)
        # Levels that lie close together have their labels on opposite sides.
        is_crowded = max(levels.values()) - min(levels.values()) < 0.08 * ax.get_ylim()[1]
        ax.text(1.006, level, label, transform=ax.get_yaxis_transform(), va=side if is_crowded else "center")
