"""The advised catch, its risks and the other scenarios, in words and tables, for every family."""

import re
from collections.abc import Sequence

import pandas as pd

from yearclass.data.results import Advice, Result, ScenarioName
from yearclass.reports.blocks import Grid
from yearclass.reports.language import tr
from yearclass.reports.names import method_name, quantity_name, unit_name
from yearclass.reports.numbers import number, percent, scale

# The tables show every year up to the risk year, and about this many after it.
_LATER_YEARS = 2
_MOST_YEARS = 16
_OPEN_TABLES = 3
# The names that `project --until` gives to its schedules.
_UNTIL = re.compile(r"((?:catch|beta|f)_[\d.]+)_until_(\d+)")


def scenario_label(scenario: str, unit: str = "t") -> str:
    """A scenario's name for the reader. One that a user has named keeps that name."""
    if match := _UNTIL.fullmatch(scenario):
        return tr("{scenario} until {year}", scenario=scenario_label(match[1], unit), year=match[2])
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
        "releases": tr("Releases × {value}", value=value),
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
        "New scenario {scenario} ({method}): without management lag or assessment error, the probability "
        "in {year} that the stock is above its target is {target}, and above its limit {limit}.",
        scenario=scenario,
        method=method_label,
        year=year,
        target=target,
        limit=limit,
    )


def _stock_name(result: Result) -> str:
    """The name of the quantity that the reference points measure."""
    return tr("spawning biomass") if result.spec.model == "age-structured" else tr("the stock")


def _chance(share: float) -> str:
    return "–" if pd.isna(share) else percent(share)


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
        "Under a harvest control rule, the catch is {bounds} times that of the previous year{period}, "
        "unless fishing is banned.",
        bounds=tr(" and ", context="between bounds").join(bounds),
        period=period,
    )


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
        "Mean catch in {year} ({unit}), the probability that SSB is above the target in {risk_year}, and "
        "the probability that it falls below the limit by then. These assume perfect knowledge of the stock",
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
        "p_above_target": tr("probability that {stock} is above the target", stock=stock),
        "p_above_limit": tr("probability that {stock} is above the limit", stock=stock),
        "p_above_ban": tr("probability that {stock} is above the ban level", stock=stock),
        "p_ever_below_limit": tr(
            "probability that spawning biomass has fallen below the limit at least once since {year}",
            year=row.year,
        )
        if result.spec.model == "age-structured"
        else tr(
            "probability that the stock has fallen below the limit at least once since {year}", year=row.year
        ),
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
