"""The age-structured advice: reference points, projections, and the forecast's variance."""

from functools import partial

from yearclass.data.age.landings import reported_catch
from yearclass.data.results import Advice, Result, ScenarioName
from yearclass.reports.advice import closed_loop, growth, outcomes, reference, risk_sources, scenarios
from yearclass.reports.advice.age_figures import rule_figure, variance_figure, variance_sources
from yearclass.reports.advice.assumptions import assumptions
from yearclass.reports.advice.charts import fan_chart, projection_rows
from yearclass.reports.advice.long_run import sensitivity
from yearclass.reports.advice.outcomes import scenario_label
from yearclass.reports.blocks import Block, Part, Picture, Section, in_part
from yearclass.reports.language import comma_separated, tr
from yearclass.reports.names import method_name

_MOST_SCENARIOS_DRAWN = 5


def sections(result: Result) -> list[Section]:
    """The sections on reference points, projections and risk. Empty for a run without advice."""
    rows = list(result.advice.values())
    if not rows:
        return []
    details = [
        *closed_loop.sections(result),
        *scenarios.sections(result),
        _projection_section(result, rows),
        _rule_section(result, rows),
        *growth.sections(result),
        *_variance_section(result, rows[0]),
    ]
    options = Section(tr("Catch options for {year}", year=rows[0].year), [outcomes.options(result, rows)])
    assumed = (
        [Section(tr("Sensitivity to the projection's assumptions"), blocks)]
        if (blocks := sensitivity(result))
        else []
    )
    return [
        *in_part(Part.STOCK, [reference.section(result, [row.method for row in rows])], folded=True),
        *in_part(Part.SENSITIVITY, assumed, folded=True),
        *in_part(Part.PROJECTIONS, [options, *risk_sources.sections(result)]),
        *in_part(Part.PROJECTIONS, details, folded=True),
    ]


def _rule_section(result: Result, rows: list[Advice]) -> Section:
    curves = {row.method: result.arrays[f"curves_{row.method}"] for row in rows}
    caption = tr(
        "The harvest control rule. F is β times the target F when SSB is above the limit, and falls to zero "
        "at the ban level. Bayesian reference points are drawn at their medians."
    )
    levels = {method: reference.levels(result, method) for method in curves}
    blocks: list[Block] = [
        Picture("rule", partial(rule_figure, curves, levels), caption),
        *assumptions(result, list(curves)),
    ]
    return Section(tr("Harvest control rule and projection settings"), blocks)


def _projection_section(result: Result, rows: list[Advice]) -> Section:
    table, first = result.tables["projection"], rows[0]
    advised, first_rows = first.scenario, table[table["method"] == first.method]
    levels = {"ssb": reference.levels(result, first.method), "fbar": reference.target_f(result, first.method)}
    landed = reported_catch(result.data).dropna("year")

    def fan_picture(
        name: str, series: dict[str, tuple[str, str]], quantities: tuple[str, ...], caption: str
    ) -> Picture:
        caption += tr(
            " Lines are means and bands are 90% intervals. The reference points are those of the {method} "
            "advice.",
            method=method_name(first.method),
        )
        paths = result.arrays.get(f"paths_{first.method}") if name == "projection" else None
        if paths is not None:
            caption += tr(" Thin lines are individual replicates.")
        rows = projection_rows(table, series, quantities)
        figure = partial(fan_chart, result, rows, series, quantities, levels, landed, paths)
        return Picture(name, figure, caption + tr(" Past catches are the reported landings."))

    def series_of_first_method(names: list[str]) -> dict[str, tuple[str, str]]:
        return {
            scenario_label(name): (first.method, name) for name in [advised, *names][:_MOST_SCENARIOS_DRAWN]
        }

    by_method, rule = (
        {method_name(row.method): (row.method, advised) for row in rows},
        scenario_label(advised),
    )
    quantities = ("ssb", "catch", "recruitment", "fbar")
    blocks: list[Block] = [
        fan_picture("projection", by_method, quantities, tr("Projection with {rule}.", rule=rule))
    ]
    names = [name for name in first_rows["scenario"].unique() if ScenarioName.of(name).kind != "beta"]
    names = [name for name in names if ScenarioName.of(name).kind not in ("larvae", "releases")]
    predators = [name for name in names if ScenarioName.of(name).kind == "predators"]
    others = series_of_first_method([name for name in names if name not in predators])
    blocks.append(
        fan_picture("scenarios", others, quantities[:2], tr("Projections under other catch scenarios."))
    )
    if predators:
        caption = tr("Projections with {rule} under changes in predator biomass.", rule=rule)
        blocks.append(
            fan_picture("predator_scenarios", series_of_first_method(predators), quantities[:2], caption)
        )
    for row in rows:
        blocks += outcomes.yearly_tables(
            result, row, "ssb", folded=row is not first, landed=landed.to_series()
        )
    return Section(tr("Projections"), blocks)


def _variance_section(result: Result, row: Advice) -> list[Section]:
    table = result.tables.get("forecast_variance")
    if table is None or table.empty:
        return []
    blocks: list[Block] = []
    for quantity, year, name in (
        ("catch", row.year, tr("catch")),
        ("ssb", row.risk_year, tr("spawning biomass")),
    ):
        for _, shares in table[(table["quantity"] == quantity) & (table["year"] == year)].iterrows():
            parts = comma_separated(
                tr("{source} {share:.0%}", source=label.lower(), share=shares[source])
                for source, label in variance_sources().items()
            )
            blocks.append(
                tr("Variance of {quantity} in {year}: {parts}.", quantity=name, year=year, parts=parts)
            )
    blocks.append(
        tr(
            "Better surveys would reduce the uncertainty in the current state, and a longer time series "
            "would reduce that in the parameters. A VPA's projection includes only the variation in future "
            "recruitment."
        )
    )
    caption = tr(
        "Shares of the variance on the log scale, under the advised rule and with constant weights, "
        "maturity and selectivity. Variance that the current state shares with the parameters is attributed "
        "to the state."
    )
    blocks.append(Picture("forecast_variance", partial(variance_figure, table), caption))
    return [Section(tr("Sources of forecast uncertainty"), blocks)]
