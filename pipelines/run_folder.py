"""Write and open a run's files. They are JSON and netCDF only, so that opening a run never runs code."""

import hashlib
import json
import math
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.notes import Note
from yearclass.data.results import Convergence, Fit, Result
from yearclass.data.spec.loading import validate
from yearclass.data.spec.priors import Prior
from yearclass.pipelines import folders
from yearclass.pipelines.advice_draws import RecalculatedDraws
from yearclass.pipelines.family import family_of
from yearclass.pipelines.netcdf import escape, read_groups, unescape, write_groups

FORMAT = 1


def write(result: Result, folder: Path, summary: list[str], same_fit: Path | None = None) -> None:
    """Write the files that `load` reads. The report and the spreadsheets can be made again from them.

    `same_fit` is a run folder from which the result was loaded, if its fit has not been changed since.
    """
    marks = {"simulated": int(result.spec.simulated)}
    if result.fit is not None and not (same_fit and _copy_posterior(result, same_fit, folder)):
        marks |= {"converged": int(result.fit.convergence.converged), "approximate": int(result.approximate)}
        groups = {**result.fit.groups, "posterior": result.fit.posterior.assign_attrs(marks)}
        write_groups(groups, folder / "posterior.nc", rounded=True)
    write_groups({"/": result.data.assign_attrs(simulated=marks["simulated"])}, folder / "inputs.nc")
    classical = {name: estimate for name, estimate in result.estimates.items() if name != "bayes"}
    write_groups(
        _prefixed("estimates/", classical) | _prefixed("arrays/", result.arrays), folder / "results.nc"
    )
    # The CSV files are for spreadsheets, which may change them on saving, so `load` reads this copy.
    stored = {name: frame.to_dict(orient="split", index=False) for name, frame in all_tables(result).items()}
    _write_json(stored, folder / "results.json", indent=None)
    _write_json(_record(result) | {"summary": summary}, folder / "run.json", indent=2)


def _copy_posterior(result: Result, origin: Path, folder: Path) -> bool:
    """Copy the draws, which is much quicker than writing them, unless their run has since been replaced."""
    with suppress(OSError, folders.NotWrittenError), folders.settled(origin):
        if _checksum(origin) == result.opened_from.get(str(origin.resolve())):
            shutil.copyfile(origin / "posterior.nc", folder / "posterior.nc")
            return True
    return False


def all_tables(result: Result) -> dict[str, pd.DataFrame]:
    """Give a run's tables together with the diagnostics of its fit."""
    if result.fit is None:
        return result.tables
    return result.tables | {"approximation" if result.approximate else "convergence": result.fit.diagnostics}


def load(run: str | Path) -> Result:
    """Open a run folder that this or any earlier version wrote.

    Parameters
    ----------
    run : str or Path
        The folder that `yearclass run`, `assess` or `save` wrote.

    Returns
    -------
    Result
        The specification, data, estimates, tables and notes, all in memory. No file stays open.

    Raises
    ------
    InputError
        If the folder holds no run, or a damaged one.

    Examples
    --------
    >>> import tempfile
    >>> from yearclass.pipelines import assess, load
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = assess("bigeye", bayes=False, out=folder)
    ...     run = load(folder)
    >>> run.spec.model, list(run.estimates)
    ('catch-effort', ['classical'])
    """
    folder = Path(run)
    with folders.settled(folder):
        if not (folder / "run.json").is_file():
            remedy = "Give the folder that `yearclass run` wrote."
            raise InputError(folder, "", "not a run folder: it has no run.json", remedy)
        try:
            result = _load(folder)
        except InputError:
            raise
        except PermissionError as error:
            remedy = "Close it in other programs, or ask its owner to let you read it."
            raise InputError(
                error.filename or folder, "", f"cannot be read: {error.strerror}", remedy
            ) from error
        except (OSError, ValueError, KeyError, TypeError, AttributeError, RuntimeError) as error:
            remedy = "Restore the folder from a copy, or run the assessment again."
            raise InputError(folder, "", f"the run is damaged ({error!r})", remedy) from error
        result.opened_from[str(folder.resolve())] = _checksum(folder)
    return result


def replace(folder: Path, result: Result, writer: folders.Writer) -> None:
    """Write as `folders.write` does, but refuse to put a loaded run back over one that has replaced it."""
    origin, written = str(folder.resolve()), ""

    def check() -> None:
        if origin in result.opened_from and _checksum(folder) not in ("", result.opened_from[origin]):
            cause = "the run was replaced after it was opened, and the newer one is left as it is"
            raise InputError(folder, "", cause, "Give the same command again, or write to another folder.")

    def write_and_remember(staging: Path) -> None:
        nonlocal written
        writer(staging)
        if origin in result.opened_from:
            written = _checksum(staging)

    folders.write(folder, write_and_remember, check)
    if origin in result.opened_from:
        result.opened_from[origin] = written


def _checksum(folder: Path) -> str:
    """Give a digest of a run's settings and results, whatever its language, or "" if there is no run."""
    try:
        record = _read_json(folder / "run.json") | {"language": "", "summary": ""}
        settings = json.dumps(record, sort_keys=True).encode()
        return hashlib.sha256(settings + (folder / "results.json").read_bytes()).hexdigest()
    except OSError, ValueError, TypeError:
        return ""


def saved_summary(run: Path) -> list[str]:
    """Read the paragraphs that sum up a saved run."""
    with folders.settled(run):
        return list(_read_json(run / "run.json")["summary"])


def _record(result: Result) -> dict[str, object]:
    """Give the content of run.json."""
    unsampled = dict.fromkeys(field.name for field in fields(Convergence))
    return {
        "format": FORMAT,
        "versions": result.versions,
        "seed": result.spec.sampler.seed,
        "simulated": result.spec.simulated,
        "converged": result.converged,
        "approximate": result.approximate,
        **(asdict(result.fit.convergence) if result.fit else unsampled),
        "cpu_seconds": result.cpu_seconds,
        "language": result.language,
        "specification": result.spec.model_dump(mode="json", exclude_none=True),
        "priors": {key: prior.model_dump(exclude_none=True) for key, prior in result.priors.items()},
        "notes": {
            topic: [note.record(with_text=True) for note in notes] for topic, notes in result.notes.items()
        },
    }


def _load(folder: Path) -> Result:
    file = folder / "run.json"
    record = _read_json(file)
    if record.get("kind") == "standardisation":
        remedy = "Name it in an assessment, as `standardised` under [indices.NAME], or open its report.html."
        raise InputError(folder, "", "this is a standardised index, not an assessment", remedy)
    if record["format"] != FORMAT:
        cause = f"format {record['format']!r} is not one that this version reads"
        raise InputError(file, "format", cause, "Upgrade yearclass.")
    raw = record["specification"]
    groups = read_groups(folder / "results.nc")
    result = Result(
        spec=validate(family_of(raw["model"], file).SPEC, raw, file),
        data=read_groups(folder / "inputs.nc")["/"],
        priors={key: Prior(**prior) for key, prior in record["priors"].items()},
        estimates=_under("estimates/", groups),
        arrays=_under("arrays/", groups),
        tables={name: _frame(table) for name, table in _read_json(folder / "results.json").items()},
        notes={topic: [Note.from_record(note) for note in notes] for topic, notes in record["notes"].items()},
        language=record["language"],
        versions=record["versions"],
        cpu_seconds=record["cpu_seconds"],
        advice_draws=RecalculatedDraws,
    )
    if record["converged"] is not None or record.get("approximate"):
        statistics = {
            f.name: math.nan if record[f.name] is None else record[f.name]
            for f in fields(Convergence)
            if f.name in record
        }
        groups = read_groups(folder / "posterior.nc")
        del groups["/"]
        diagnostics = result.tables.pop("approximation" if record.get("approximate") else "convergence")
        result.fit = Fit(groups, Convergence(**statistics), diagnostics, result.cpu_seconds)  # type: ignore[arg-type]
        result.estimates = {"bayes": result.fit.posterior, **result.estimates}
    return result


def _frame(table: Mapping[str, object]) -> pd.DataFrame:
    return pd.DataFrame(table["data"], columns=table["columns"])


def _prefixed(prefix: str, groups: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    return {prefix + escape(name): group for name, group in groups.items()}


def _under(prefix: str, groups: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    return {
        unescape(name.removeprefix(prefix)): group
        for name, group in groups.items()
        if name.startswith(prefix)
    }


def _write_json(content: object, path: Path, indent: int | None) -> None:
    # run.json is for other programs too, and strict JSON has no NaN.
    if indent:
        content = json.loads(json.dumps(content), parse_constant=lambda _: None)
    text = json.dumps(content, indent=indent, ensure_ascii=False, default=lambda value: value.item())
    path.write_text(text, encoding="utf-8")


def _read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))
