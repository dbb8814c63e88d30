"""The advised catch, its risks and the other scenarios, in words and tables, for every family."""

from collections.abc import Sequence

import pandas as pd

from yearclass.data.results import Advice, Result, ScenarioName
from yearclass.reports.advice import closed_loop
from yearclass.reports.blocks import Grid
from yearclass.reports.language import tr
from yearclass.reports.names import method_name, quantity_name, unit_name
from yearclass.reports.numbers import amount, number, percent, scale

# The tables show every year up to the risk year, and about this many after it.
_LATER_YEARS = 2
_MOST_YEARS = 16
_OPEN_TABLES = 3


def scenario_label(scenario: str, unit: str = "t") -> str:
    """A scenario's name for the reader. One that a user has named keeps that name."""
    name = ScenarioName.of(scenario)
    if name.value is None:
        labels = {"f_current": tr("Current F", context="scenario"), "f_random_walk": tr("F as a random walk")}
        return labels.get(scenario, scenario)
    value, catch = scenario.partition("_")[2], number(name.value)
    return {
        "beta": f"β = {value}",
        "f": tr("Constant {value} × target F", value=value),
        "catch": tr("Catch of {catch} {unit}", catch=catch, unit=unit_name(unit)),
        "predators": tr("Predators × {value}", value=value),
        "larvae": tr("Fishing on larvae × {value}", value=value),
        "current": tr("{value} × current fishing", value=value),
        "rate": tr("Constant rate of {value}", value=value),
        "effort": tr("Effort of {value}", value=value),
    }.get(name.kind, scenario)


def scenario_outcome(projection: pd.DataFrame, scenario: str, year: int | None = None) -> str | None:
    """A sentence on a scenario's risks by the first method, in `year` or else the last year.

    Returns None for a projection without noise, which has no risks.
    """
    rows = projection[projection["scenario"] == scenario]
    method, year = rows["method"].iloc[0], year or int(rows["year"].max())
    chances = rows[(rows["method"] == method) & (rows["year"] == year)].set_index("quantity")["mean"]
    chances = chances.reindex(["p_above_target", "p_above_limit"])
    if chances.isna().any():
        return None
    method_label, (target, limit) = method_name(method), map(percent, chances)
    return tr(
        "New scenario {scenario} ({method}): in {year} the chance that the stock is above its target is "
        "{target}, and above its limit {limit}.",
        scenario=scenario,
        method=method_label,
        year=year,
        target=target,
        limit=limit,
    )


def _stock_name(result: Result) -> str:
    """The name of the quantity that the reference points measure."""
    return tr("spawning biomass") if result.spec.model == "age-structured" else tr("the stock")


def _interval(row: Advice) -> str:
    divisor, _ = scale(row.mean, row.unit)
    return f"{number(row.lower / divisor)}–{number(row.upper / divisor)}"


def _chance(share: float) -> str:
    return "–" if pd.isna(share) else percent(share)


def advice_paragraphs(result: Result, row: Advice) -> list[str]:
    """The paragraphs that give one method's advised catch and its risks."""
    catch = amount(row.mean, row.unit)
    if pd.isna(row.lower):
        return [
            tr(
                "With β = {beta:g} the rule gives a catch of {catch} in {year}, by the classical method and "
                "with no allowance for error.",
                beta=row.beta,
                catch=catch,
                year=row.year,
            )
        ]
    return [
        _catch_paragraph(row),
        *closed_loop.paragraph(result, row, _stock_name(result)),
        _risk_paragraph(result, row),
    ]


def _catch_paragraph(row: Advice) -> str:
    catch, chance = amount(row.mean, row.unit), percent(row.p_overfishing)
    # A point estimate's replicates differ only in recruitment, so their spread understates the uncertainty.
    interval = tr(" (90%: {interval})", interval=_interval(row)) if row.method == "bayes" else ""
    text = tr(
        "With β = {beta:g} the harvest control rule gives a mean catch of {catch} in {year}{interval}.",
        beta=row.beta,
        catch=catch,
        year=row.year,
        interval=interval,
    )
    if row.method != "bayes":
        return text + tr(" It takes the estimate of the stock as exact.")
    return text + tr(
        " Taken as a quota, that catch has a {chance} chance of exceeding the target F.", chance=chance
    )


def _risk_paragraph(result: Result, row: Advice) -> str:
    above, below, stock = percent(row.p_above_target), _chance(row.p_ever_below_limit), _stock_name(result)
    # Version 0.1.0 did not save the risk to the limit for the models without ages.
    limit_clause = (
        tr(", and that it is ever below the limit by then {chance_below}", chance_below=below)
        if pd.notna(row.p_ever_below_limit)
        else ""
    )
    text = tr(
        "With perfect knowledge of the stock, as official tables assume, the chance that {stock} is above "
        "the target in {risk_year} is {chance_above}{limit_clause}. ",
        stock=stock,
        risk_year=row.risk_year,
        chance_above=above,
        limit_clause=limit_clause,
    )
    return text + closed_loop.largest_beta(result.spec.management, row.largest_beta)


def beside_posterior(row: Advice) -> str:
    """The sentences that give the VPA's catch, and its risk according to the posterior."""
    catch, chance = amount(row.mean, row.unit), percent(row.p_overfishing_by_posterior)
    return tr(
        "The same rule on the VPA gives {catch}. By the posterior, that catch has a {chance} chance of "
        "exceeding the target F.",
        catch=catch,
        chance=chance,
    )


def catch_limits(result: Result) -> str:
    """The sentence on the bounds to the yearly change in catch. It is empty if there are none."""
    settings = result.spec.management
    min_ratio, max_ratio, years = (
        settings.min_catch_ratio,
        settings.max_catch_ratio,
        settings.catch_ratio_years,
    )
    bounds = [tr("at least {ratio:g}", ratio=min_ratio)] if min_ratio is not None else []
    bounds += [tr("at most {ratio:g}", ratio=max_ratio)] if max_ratio is not None else []
    if not bounds:
        return ""
    period = tr(" for {years} years", years=years) if years else ""
    return tr(
        "Under a rule the catch is {bounds} times the year before's{period}, except in a ban.",
        bounds=tr(" and ", context="between bounds").join(bounds),
        period=period,
    )


def side_by_side(rows: list[Advice]) -> Grid:
    """The table of the advised catch and its risks, with a column for each method."""
    year, risk_year = rows[0].year, rows[0].risk_year
    divisor, unit = scale(max(row.mean for row in rows), rows[0].unit)
    cell_writers = {
        tr("Mean catch in {year} ({unit})", year=year, unit=unit): lambda advice: number(
            advice.mean / divisor
        ),
        tr("Median"): lambda advice: number(advice.median / divisor),
        tr("90% interval"): lambda advice: (
            f"{number(advice.lower / divisor)}–{number(advice.upper / divisor)}"
            if advice.method == "bayes"
            else "–"
        ),
        tr("Chance that the mean catch exceeds the target F"): lambda advice: percent(
            advice.p_overfishing_by_posterior
            if pd.notna(advice.p_overfishing_by_posterior)
            else advice.p_overfishing
        ),
        tr("Chance of SSB above the target in {risk_year}", risk_year=risk_year): lambda advice: percent(
            advice.p_above_target
        ),
        tr("Chance of SSB ever below the limit by {risk_year}", risk_year=risk_year): lambda advice: percent(
            advice.p_ever_below_limit
        ),
        tr("Largest β within the stated risk"): lambda advice: (
            "–" if pd.isna(advice.largest_beta) else f"{advice.largest_beta:g}"
        ),
    }
    columns = {method_name(row.method): [cell(row) for cell in cell_writers.values()] for row in rows}
    caption = tr(
        "The advice with β = {beta:g}. Where there is a posterior it judges the first chance. The others "
        "are by each method's own estimates, with perfect knowledge",
        beta=rows[0].beta,
    )
    return Grid(pd.DataFrame({"": list(cell_writers), **columns}), caption)


def options(result: Result, rows: list[Advice]) -> Grid:
    """The table of catch options: each scenario's catch in the advice year, and its risks."""
    table, year, risk_year = result.tables["projection"], rows[0].year, rows[0].risk_year
    means, names = (
        table.set_index(["method", "quantity", "year", "scenario"])["mean"].sort_index(),
        table["scenario"].unique(),
    )
    divisor, unit = scale(max(row.mean for row in rows), rows[0].unit)
    columns = {("", tr("Scenario")): [scenario_label(name, rows[0].unit) for name in names]}
    for row in rows:
        method_label = method_name(row.method)
        catch = means[row.method, "catch", year].reindex(names) / divisor
        columns[method_label, quantity_name("catch")] = list(catch)
        for quantity, heading in (
            ("p_above_target", tr("Above target")),
            ("p_ever_below_limit", tr("Below limit")),
        ):
            chances = means[row.method, quantity, risk_year].reindex(names)
            columns[method_label, heading] = list(map(_chance, chances))
    caption = tr(
        "Mean catch in {year} ({unit}), with the chances that SSB is above the target in {risk_year} and "
        "ever below the limit by then, with perfect knowledge",
        year=year,
        unit=unit,
        risk_year=risk_year,
    )
    return Grid(pd.DataFrame(columns), caption)


def yearly_tables(
    result: Result, row: Advice, size: str, folded: bool, landed: pd.Series | None = None
) -> list[Grid]:
    """One method's tables of scenarios by year.

    `size` is the quantity that the reference points measure, and `landed` has the past catches by year.
    """
    table, stock = result.tables["projection"], _stock_name(result)
    if landed is not None:
        past = table["year"].map(landed).where(table["quantity"] == "catch")
        table = table.assign(mean=past.fillna(table["mean"]))
    first, last, method_label = int(table["year"].min()), int(table["year"].max()), method_name(row.method)
    later = [row.risk_year + (last - row.risk_year) * (i + 1) // _LATER_YEARS for i in range(_LATER_YEARS)]
    years = [*range(first, row.risk_year)[: _MOST_YEARS - 1 - _LATER_YEARS], row.risk_year, *later]
    captions = {
        size: tr("mean {quantity}", quantity=quantity_name(size).lower()),
        "catch": tr("mean catch"),
        "p_above_target": tr("chance that {stock} is above the target", stock=stock),
        "p_above_limit": tr("chance that {stock} is above the limit", stock=stock),
        "p_above_ban": tr("chance that {stock} is above the ban level", stock=stock),
        "p_ever_below_limit": tr(
            "chance that spawning biomass has been below the limit since {year}", year=row.year
        )
        if result.spec.model == "age-structured"
        else tr("chance that the stock has been below the limit since {year}", year=row.year),
    }
    projected = set(table.loc[table["method"] == row.method, "quantity"])
    return [
        risk_table(
            table,
            row.method,
            quantity,
            tr("{method}: {caption}", method=method_label, caption=caption),
            years,
            folded or i >= _OPEN_TABLES,
        )
        for i, (quantity, caption) in enumerate(captions.items())
        if quantity in projected
    ]


def risk_table(
    projection: pd.DataFrame,
    method: str,
    quantity: str,
    caption: str,
    years: Sequence[int] | None = None,
    folded: bool = False,
) -> Grid:
    """A table of scenarios by year, with a quantity's mean, or a probability if it is named `p_...`."""
    rows = projection[(projection["method"] == method) & (projection["quantity"] == quantity)]
    catch_unit = projection.loc[projection["quantity"] == "catch", "unit"].iloc[0]
    table = rows.pivot(index="scenario", columns="year", values="mean").loc[rows["scenario"].unique()]
    table = table[[year for year in table.columns if years is None or year in years]]
    if quantity.startswith("p_"):
        table = table.map(percent)
    elif rows["unit"].iloc[0] != "1":
        divisor, unit = scale(float(table.max().max()), rows["unit"].iloc[0])
        table, caption = table / divisor, tr("{caption} ({unit})", caption=caption, unit=unit)
    table.columns = [str(year) for year in table.columns]
    table.insert(0, tr("Scenario"), [scenario_label(name, catch_unit) for name in table.index])
    return Grid(table.reset_index(drop=True), caption, folded)
