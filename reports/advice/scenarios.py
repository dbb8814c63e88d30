"""The risks of the scenarios with management lag and assessment error, and what each schedule states."""

from itertools import groupby

import pandas as pd

from yearclass.data.results import Result, ScenarioName
from yearclass.data.spec.schedules import Control, Schedule
from yearclass.reports.advice.outcomes import scenario_label
from yearclass.reports.blocks import Block, Grid, Section
from yearclass.reports.language import join_sentences, tr, translated_name
from yearclass.reports.names import method_name, unit_name
from yearclass.reports.numbers import frequency, number, percent, scale


def _rows(result: Result) -> pd.DataFrame | None:
    """A row for each method, scenario and period, in closed loop if the run has one, and `perfect`."""
    table = result.tables.get("scenario_risks")
    if table is None or table.empty:
        return None
    keys = ["method", "scenario", "period"]
    perfect = table.loc[table["procedure"] == "perfect", [*keys, "p_ever_below_limit"]]
    return table.drop_duplicates(keys, keep="last").merge(
        perfect.rename(columns={"p_ever_below_limit": "perfect"})
    )


def risk_sentence(result: Result, scenario: str) -> str:
    """The sentences on a scenario's risk to the limit in each of its periods, by the first method."""
    if (rows := _rows(result)) is None:
        return ""
    rows = rows[(rows["method"] == rows["method"].iloc[0]) & (rows["scenario"] == scenario)]
    sentences = []
    for row in rows.itertuples():
        risk = percent(row.p_ever_below_limit)
        if row.period == "schedule":
            sentences.append(
                tr(
                    "By {year}, the year after the schedule ends, that risk is {risk}.",
                    year=row.risk_year,
                    risk=risk,
                )
            )
        elif row.procedure == "shortcut":
            sentences.append(
                tr(
                    "With management lag and assessment error, its risk of falling below the limit by {year} "
                    "is {risk}.",
                    year=row.risk_year,
                    risk=risk,
                )
            )
        else:
            sentences.append(
                tr("Its risk of falling below the limit by {year} is {risk}.", year=row.risk_year, risk=risk)
            )
    return join_sentences(sentences)


def sections(result: Result) -> list[Section]:
    """The section that sets every other kind of scenario beside the advised rule."""
    if (rows := _rows(result)) is None:
        return []
    schedules, advice = result.spec.management.schedules, next(iter(result.advice.values()))
    is_closed_loop = "shortcut" in set(rows["procedure"])
    if not (is_closed_loop or schedules):
        return []
    is_other_beta = rows["scenario"].map(
        lambda name: ScenarioName.of(name).kind == "beta" and name != advice.scenario
    )
    blocks: list[Block] = [
        _grid(str(method), of_method, advice.unit, is_closed_loop, folded=i > 0)
        for i, (method, of_method) in enumerate(rows[~is_other_beta].groupby("method", sort=False))
    ]
    if schedules:
        blocks.append(
            tr(
                "A schedule that ends is also evaluated over its own years. The stock is followed for one "
                "more year, so that the effect of the last catch is included."
            )
        )
        blocks.append(_schedules_grid(result, advice.year, advice.unit))
    return [Section(tr("Risks of the other scenarios"), blocks)]


def _grid(method: str, rows: pd.DataFrame, unit: str, is_closed_loop: bool, folded: bool) -> Grid:
    divisor, unit_label = scale(rows["mean_catch"].max(), unit)
    columns: dict[str, object] = {
        tr("Scenario"): [scenario_label(name, unit) for name in rows["scenario"]],
        tr("Years of catch"): list(map(_span, rows["first_year"], rows["last_year"], strict=True)),
        tr("Mean catch ({unit})", unit=unit_label): list(rows["mean_catch"] / divisor),
        tr("Above the target at the end"): list(map(percent, rows["p_above_target"])),
        tr("Ever below the limit"): list(map(percent, rows["p_ever_below_limit"])),
    }
    if is_closed_loop:
        columns[tr("The same with perfect knowledge")] = list(map(percent, rows["perfect"]))
    columns[tr("Years in which the catch cannot be taken")] = list(map(frequency, rows["p_capped"]))
    caption = (
        tr("{method}, with management lag and assessment error", method=method_name(method))
        if is_closed_loop
        else tr("{method}, with perfect knowledge of the stock", method=method_name(method))
    )
    return Grid(pd.DataFrame(columns), caption, folded)


def _span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}–{last}"


def _schedules_grid(result: Result, advice_year: int, unit: str) -> Grid:
    years = range(advice_year, int(result.tables["projection"]["year"].max()) + 1)
    size = result.spec.units.fish if unit == "fish" else result.spec.units.tonnes
    schedules: dict[str, Schedule] = result.spec.management.schedules
    rows = []
    for name, schedule in schedules.items():
        for fleet in (None, *schedule.by_fleet):
            controls = {year: schedule.control(year, fleet) for year in years}
            for control, group in groupby(years, controls.get):
                if control:
                    span = list(group)
                    label = tr("All fleets") if fleet is None else translated_name(fleet)
                    rows.append(
                        (
                            scenario_label(name, unit),
                            _span(span[0], span[-1]),
                            label,
                            _control_text(control, size, unit),
                        )
                    )
    frame = pd.DataFrame(
        rows, columns=[tr("Scenario"), tr("Years of catch"), tr("Fleet"), tr("Scheduled fishing")]
    )
    if not any(schedule.by_fleet for schedule in schedules.values()):
        frame = frame.drop(columns=tr("Fleet"))
    return Grid(frame, tr("The schedules. The advised rule applies in all other years"), folded=True)


def _control_text(control: Control, catch_unit: float, unit: str) -> str:
    value = f"{control.value:g}"
    return {
        "catch": tr(
            "Catch of {catch} {unit}", catch=number(control.value * catch_unit), unit=unit_name(unit)
        ),
        "f": tr("Constant rate of {value}", value=value),
        "f_ratio": tr("Constant {value} × target F", value=value),
        "current_ratio": tr("{value} × current fishing", value=value),
        "beta": f"β = {value}",
    }[control.key]
