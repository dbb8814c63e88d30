"""From hauls to a yearly index with its covariance, a report and an output folder."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from yearclass.data import limits
from yearclass.data.errors import InputError
from yearclass.data.hauls.averaging import read_averaging
from yearclass.data.hauls.formula import parse_formula
from yearclass.data.hauls.reading import check_family, read_hauls
from yearclass.data.hauls.result import Standardisation
from yearclass.data.source import Source
from yearclass.data.spec.loading import read_toml, validate
from yearclass.data.spec.standardisation import StandardisationSettings
from yearclass.models.standardisation import checks
from yearclass.models.standardisation.cautions import cautions
from yearclass.models.standardisation.fitting import IndexFit, Progress, fit_index
from yearclass.models.standardisation.parts import Part
from yearclass.pipelines import folders
from yearclass.pipelines.netcdf import write_groups
from yearclass.reports.language import LANGUAGES
from yearclass.reports.page import composing, write_report
from yearclass.reports.standardisation.page import standardisation_page
from yearclass.reports.tables import write_tables

type TableLike = pd.DataFrame | str | Path

# The value of "kind" in run.json, by which the folder is told from an assessment's.
KIND = "standardisation"
_OPTIONS = "the options"


def standardise(
    hauls: TableLike,
    formula: str | None = None,
    family: str | None = None,
    grid: TableLike | None = None,
    seed: int | None = None,
    *,
    weights: str | None = None,
    candidates: Sequence[str | Mapping[str, str]] | None = None,
    sheet: str | None = None,
    out: str | Path | None = None,
    draws: int | None = None,
    quick: bool = False,
    simulated: bool = False,
    lang: str | None = None,
    progress: Callable[[str, float | None], None] = lambda stage, done: None,
) -> Standardisation:
    """Standardise the catch rates of hauls or logbook records into a yearly index.

    Parameters
    ----------
    hauls : pandas.DataFrame, str or Path
        A table with a row for each haul, or a TOML file of settings, which the other arguments override.
    formula : str, optional
        The model, as in ``"catch ~ year + s(depth) + (1 | vessel) + offset(log(hours))"``, where `year` is
        always a factor. It is required unless the settings give it.
    family : str, optional
        ``"delta_lognormal"`` (the default), ``"delta_gamma"``, ``"lognormal"``, ``"gamma"`` or
        ``"negative_binomial"``.
    grid : pandas.DataFrame, str or Path, optional
        The cells or areas over which the predictions are averaged. The levels of any factor that it lacks
        count equally.
    seed : int, optional
        The sampler's seed, 1 by default.
    weights : str, optional
        The grid's column of sizes. By default it is one named `size`, `weight` or `area_km2`, if any.
    candidates : sequence, optional
        Other models to compare. Each is a formula, a family, or a dictionary with both of those keys.
    sheet : str, optional
        The sheet of hauls, in a workbook.
    out : str or Path, optional
        A folder for the report and the tables, which an assessment can take as an index.
    draws : int, optional
        The draws kept from each chain, 1,000 by default.
    quick : bool, optional
        Whether to use the Laplace approximation in place of NUTS.
    simulated : bool, optional
        Whether to mark every output as simulated.
    lang : {"en", "ja"}, optional
        The language of the report and the summary.
    progress : callable, optional
        Is told the name of each stage, and the share of it that is done or None where that is unknown.

    Returns
    -------
    Standardisation
        `tables["index"]` has `year, median, lower, upper, log_sd`, with 90% intervals. Check `converged` and
        `notes`. `posterior` has the draws, and `build_model()` gives their PyMC model.

    Raises
    ------
    InputError
        If the tables, the formula or the options are wrong.

    Examples
    --------
    These simulated catch rates double in the second year.

    >>> import numpy as np, pandas as pd
    >>> from yearclass.pipelines import standardise
    >>> errors = np.exp(np.linspace(-0.5, 0.5, 50))
    >>> hauls = pd.DataFrame({"year": [2021] * 50 + [2022] * 50, "cpue": [*errors, *(2 * errors)]})
    >>> index = standardise(hauls, "cpue ~ year", family="lognormal").tables["index"]
    >>> round(float(index["median"][1] / index["median"][0]), 1)
    2.0
    """
    if lang not in (None, *LANGUAGES):
        raise InputError(_OPTIONS, "lang", f"unknown language '{lang}'", f"Give {' or '.join(LANGUAGES)}.")
    listed = [candidates] if isinstance(candidates, str) else candidates
    options = {
        "formula": formula,
        "family": family,
        "weights": weights,
        "candidates": listed and [_candidate(each) for each in listed],
        "simulated": simulated or None,
    }
    sampler = {"seed": seed, "draws": draws, "quick": quick or None}
    settings, source, origin = _settings(hauls, grid, sheet, options, sampler)
    if out is not None:
        _check_folder(Path(out))
    result = _fit(settings, source, origin, progress)
    progress("Writing the report", None)
    with composing(lang or "en"):
        page = standardisation_page(result)
        result.summary = page.summary

        def write(folder: Path) -> None:
            write_report(page, folder)
            write_tables(result.tables, folder, page.alerts)
            write_groups({"posterior": result.posterior}, folder / "posterior.nc", rounded=True)
            record = json.dumps(_record(result, lang or "en"), ensure_ascii=False, indent=2)
            (folder / "run.json").write_text(record, encoding="utf-8")

        if out is not None:
            folders.write(Path(out), write, partial(_check_kind, Path(out)))
    return result


def _candidate(candidate: str | Mapping[str, str]) -> Mapping[str, str]:
    if isinstance(candidate, str):
        return {"formula" if set(candidate) & set("~～〜") else "family": candidate}
    return candidate


def _settings(
    hauls: TableLike,
    grid: TableLike | None,
    sheet: str | None,
    options: dict[str, Any],
    sampler: dict[str, Any],
) -> tuple[StandardisationSettings, Source, object]:
    """Return the settings, the source of their tables, and where the formulas came from."""
    is_toml = isinstance(hauls, str | Path) and Path(hauls).suffix.lower() == ".toml"
    raw: dict[str, Any] = read_toml(Path(hauls)) if is_toml else {}
    folder, origin = (Path(hauls).parent, hauls) if is_toml else (Path(), _OPTIONS)
    frames = {}
    for key, table in {"hauls": None if is_toml else hauls, "grid": grid}.items():
        if isinstance(table, str | Path):
            raw[key] = str(Path(table).absolute() if is_toml else table)
        elif table is not None:
            raw[key], frames[key] = key, table
    if sheet is not None and "hauls" in raw:
        raw["hauls"] = (raw["hauls"] if isinstance(raw["hauls"], dict) else {"file": raw["hauls"]}) | {
            "sheet": sheet
        }
    raw |= {key: value for key, value in options.items() if value is not None}
    if isinstance(raw.setdefault("sampler", {}), dict):
        raw["sampler"] |= {key: value for key, value in sampler.items() if value is not None}
    if "formula" not in raw:
        remedy = 'Give one, as in --formula "catch ~ year + area + offset(log(hours))".'
        raise InputError(origin, "formula", "there is no formula", remedy)
    settings = validate(StandardisationSettings, raw, origin)
    return settings, Source(folder, frames, max_cells=limits.MAX_HAUL_CELLS), origin


def _check_folder(out: Path) -> None:
    folders.check_writable(out)
    _check_kind(out)


def _check_kind(out: Path) -> None:
    """Refuse to replace an assessment."""
    if (out / "run.json").exists():
        with suppress(OSError, ValueError, AttributeError):
            if json.loads((out / "run.json").read_text(encoding="utf-8")).get("kind") == KIND:
                return
        cause = "this folder holds a run, which the standardisation would replace"
        raise InputError(out, "", cause, "Choose another folder with --out.")


def _fit(
    settings: StandardisationSettings, source: Source, origin: object, progress: Progress
) -> Standardisation:
    families = [settings.family, *(each.family or settings.family for each in settings.candidates)]
    texts = [settings.formula, *(each.formula or settings.formula for each in settings.candidates)]
    formulas = [parse_formula(text, origin) for text in texts]
    is_count = {family == "negative_binomial" for family in families}
    if len(is_count) > 1 or len({formula.response.name for formula in formulas}) > 1:
        remedy = "Give them all the same response, and compare counts only with counts."
        raise InputError(origin, "candidates", "the models' likelihoods cannot be compared", remedy)
    progress("Reading the hauls", None)
    tables = read_hauls(source, settings.hauls, formulas)
    averagings = [read_averaging(source, settings.grid, settings.weights, hauls) for hauls in tables]
    for hauls, family in zip(tables, families, strict=True):
        check_family(hauls, family)
    fits = [
        fit_index(*model, settings.sampler, progress)
        for model in zip(tables, averagings, families, strict=True)
    ]
    fit, rng = fits[0], np.random.default_rng([settings.sampler.seed, 10])
    progress("Checking the model", None)
    results = checks.index_tables(fit) | {
        "steps": checks.steps(fit),
        "influence": checks.influence(fit),
        "residuals": checks.residuals(fit, rng),
        "predictive_checks": checks.predictive_checks(fit, rng),
    }
    if len(fits) > 1:
        results |= {"comparison": checks.comparison(fits, rng), "candidates": checks.candidate_trends(fits)}
    if not fit.convergence.approximate:
        results["convergence"] = fit.diagnostics
    marks = {"converged": fit.convergence.converged, "approximate": fit.convergence.approximate}
    marks["simulated"] = settings.simulated
    return Standardisation(
        settings=settings,
        tables=results,
        posterior=fit.posterior.assign_attrs({name: int(mark) for name, mark in marks.items()}),
        convergence=fit.convergence,
        notes=[*source.notes, *cautions(fit, results)],
        averaging=fit.averaging,
        maps=_maps(fit),
        build_model=partial(_build_model, [each.part for each in fit.parts]),
    )


def _maps(fit: IndexFit) -> dict[str, pd.DataFrame]:
    maps = {}
    if positions := fit.hauls.positions:
        observed = fit.hauls.catch / np.exp(fit.hauls.log_effort)
        maps["hauls"] = pd.DataFrame(positions | {"year": fit.hauls.year, "rate": observed})
    if positions := fit.averaging.positions:
        predicted = checks.expected_rates(fit, at_hauls=False)
        maps["predictions"] = pd.DataFrame(positions | {"year": fit.averaging.year, "rate": predicted})
    return maps


def _build_model(parts: list[Part]) -> object:
    # PyMC takes several seconds to import, and only this needs it.
    from yearclass.models.standardisation.model import build

    return build(parts)


def _record(result: Standardisation, language: str) -> dict[str, object]:
    """Return the content of run.json."""
    figures = asdict(result.convergence)
    return {
        "kind": KIND,
        "converged": result.converged,
        "approximate": result.approximate,
        "simulated": result.settings.simulated,
        "convergence": {
            k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in figures.items()
        },
        "settings": result.settings.model_dump(mode="json", exclude_none=True),
        "notes": [note.record(with_text=True) for note in result.notes],
        "language": language,
        "summary": result.summary,
        "versions": {name: version(name) for name in ("yearclass", "formulae", "nutpie", "numpy", "scipy")},
    }
