"""The command `project`."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from yearclass.data.errors import InputError, suggest
from yearclass.pipelines.commands.terminal import NOT_CONVERGED, LangOption, RunArgument, print_summary

if TYPE_CHECKING:
    from yearclass.data.results import Result

OptionalFloat = float | None
OptionalFloats = list[float] | None
# So many lines on new scenarios are printed however long the summary is.
_OUTCOMES_KEPT = 4


def project(
    run: RunArgument,
    beta: Annotated[
        OptionalFloats, typer.Option(help="Add the Japanese rule with this β. Repeatable.")
    ] = None,
    catch: Annotated[
        OptionalFloats, typer.Option(help="Add a constant catch, in the run's unit. Repeatable.")
    ] = None,
    f_ratio: Annotated[OptionalFloats, typer.Option(help="Add a constant F / target F. Repeatable.")] = None,
    until: Annotated[
        int | None,
        typer.Option(
            metavar="YEAR",
            help="End the added βs, catches and F ratios in this year; the advised rule follows.",
        ),
    ] = None,
    predator_ratio: Annotated[
        OptionalFloats, typer.Option(help="Add the advised rule with predators at this multiple. Repeatable.")
    ] = None,
    advice_beta: Annotated[OptionalFloat, typer.Option(help="The β of the advised catch.")] = None,
    interim_catch: Annotated[
        OptionalFloat, typer.Option(help="Catch before the advice year, in the run's unit.")
    ] = None,
    risk: Annotated[
        OptionalFloat, typer.Option(help="Accepted chance of missing the target, 0 to 1.")
    ] = None,
    years: Annotated[int | None, typer.Option(help="Years to project.")] = None,
    runs: Annotated[int | None, typer.Option(help="Simulated futures.")] = None,
    seed: Annotated[int | None, typer.Option(help="Seed of the futures.")] = None,
    settings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML file; its management table changes the run's.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Any key of the management table. Repeatable."),
    ] = None,
    unset: Annotated[
        list[str] | None, typer.Option(metavar="KEY", help="Restore a key's default. Repeatable.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="RUN", help="Write a new run folder; by default RUN is updated.")
    ] = None,
    lang: LangOption = None,
) -> None:
    """Try other management scenarios on a finished run, without refitting."""
    from yearclass.pipelines import api, folders, projection, run_folder

    if lang is not None:
        api.check_language(lang)
    result = run_folder.load(run)
    result.language = lang or result.language
    management = getattr(result.spec, "management", None)
    changes = _management_table(settings) if settings else {}
    for key in unset or []:
        _set_nested(changes, _key_path(management, key), None)
    for assignment in assignments or []:
        _set_nested(changes, *_parse_assignment(assignment))
    single = {"advice_beta": advice_beta, "interim_catch": interim_catch, "risk": risk}
    single |= {"years": years, "runs": runs, "seed": seed}
    changes |= {key: value for key, value in single.items() if value is not None}
    added = {"betas": beta, "catches": catch, "f_ratios": f_ratio, "predator_ratios": predator_ratio}
    if until is not None:
        if predator_ratio or not (beta or catch or f_ratio):
            remedy = (
                "Give it with --catch, --f-ratio or --beta, and add any --predator-ratio in another command."
            )
            raise InputError("the options", "--until", "it needs a catch, an F ratio or a β to end", remedy)
        added = {}
        schedules = _schedules(result, until, beta=beta, catch=catch, f_ratio=f_ratio)
        given = changes.get("schedules", {})
        if given is None:
            given = dict.fromkeys(getattr(management, "schedules", ()))
        changes["schedules"] = given | schedules if isinstance(given, dict) else given
    for key, values in added.items():
        before = changes.get(key, getattr(management, key, None)) or ()
        # A value that is not a list is left for the specification's checks to refuse.
        if values and isinstance(before, list | tuple):
            changes[key] = [*before, *(value for value in values if value not in before)]
    folder = out or run
    earlier = result
    folders.check_writable(folder)
    result = projection.project(result, changes)
    api.save_projection(result, folder, run)
    # The new scenarios are what was asked for, so the run's summary gives way to them where room is short.
    outcomes = _new_outcomes(result, earlier)
    summary = [*run_folder.saved_summary(folder), *outcomes[:-_OUTCOMES_KEPT]]
    table = f"Projections: {folder / 'tables' / 'projection.csv'}"
    print_summary(summary, folder, [*outcomes[-_OUTCOMES_KEPT:], table])
    if result.converged is False:
        raise typer.Exit(NOT_CONVERGED)


def _schedules(result: Result, until: int, **values_by_key: OptionalFloats) -> dict[str, dict[str, object]]:
    """A schedule for each value, named like the constant scenario with its last year added."""
    from yearclass.data.results import ScenarioName

    counts_fish = any(advice.unit == "fish" for advice in result.advice.values())
    catch_unit = result.spec.units.fish if counts_fish else result.spec.units.tonnes
    schedules: dict[str, dict[str, object]] = {}
    for key, values in values_by_key.items():
        for value in values or ():
            name = ScenarioName(
                key.removesuffix("_ratio"), round(value * catch_unit, 6) if key == "catch" else value
            )
            schedules[f"{name}_until_{until}"] = {key: value, "until": until}
    return schedules


def _scenarios(result: Result) -> list[str]:
    return list(result.tables["projection"]["scenario"].unique()) if "projection" in result.tables else []


def _new_outcomes(result: Result, earlier: Result) -> list[str]:
    """A paragraph on the outcome of each scenario that the run did not have, or had in another form."""
    from yearclass.reports.advice.outcomes import scenario_outcome
    from yearclass.reports.advice.scenarios import risk_sentence
    from yearclass.reports.language import join_sentences, speaking

    schedules = result.spec.management.schedules
    changed = [name for name in schedules if schedules[name] != earlier.spec.management.schedules.get(name)]
    known = set(_scenarios(earlier)) - set(changed)
    year = next((advice.risk_year for advice in result.advice.values()), None)
    with speaking(result.language):
        return [
            join_sentences([text, risk_sentence(result, name)])
            for name in _scenarios(result)
            if name not in known and (text := scenario_outcome(result.tables["projection"], name, year))
        ]


def _management_table(path: Path) -> dict[str, object]:
    from yearclass.data.spec.loading import read_toml

    table = read_toml(path).get("management")
    if not isinstance(table, dict):
        raise InputError(path, "", "has no table `management`", "Put the keys under a line `[management]`.")
    return table


def _parse_assignment(assignment: str) -> tuple[list[str], object]:
    """The value is TOML. A shell strips quotes, so what is not TOML is taken as text."""
    key, _, text = (part.strip() for part in assignment.partition("="))
    if not key or not text:
        remedy = "Write KEY=VALUE, as in --set noise=resample."
        raise InputError("the options", "--set", f"{assignment!r:.60} lacks a key or a value", remedy)
    path = key.removeprefix("management.").split(".")
    try:
        return path, tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError, RecursionError:
        return path, text


def _key_path(table: Any, key: str) -> list[str]:
    """Find a key for `--unset`, and refuse an unknown one, which would otherwise be ignored in silence."""
    table = table.model_dump(mode="json") if table is not None else {}
    path: list[str] = []
    rest = key.removeprefix("management.")
    while rest or not path:
        known = table if isinstance(table, dict) else {}
        # A name may itself hold a dot, as that of the schedule beta_0.7_until_2025 does.
        part = max((name for name in known if f"{rest}.".startswith(f"{name}.")), key=len, default=None)
        if part is None:
            remedy = suggest(rest.partition(".")[0], known)
            raise InputError("the options", "--unset", f"unknown key '{key}'", remedy)
        path.append(part)
        table, rest = known[part], rest[len(part) + 1 :]
    return path


def _set_nested(changes: dict[str, Any], path: list[str], value: object) -> None:
    *tables, last = path
    for name in tables:
        if not isinstance(changes.get(name), dict):
            changes[name] = {}
        changes = changes[name]
    changes[last] = value
