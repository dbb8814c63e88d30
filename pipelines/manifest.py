"""Tell the files that yearclass wrote in an output folder from those of the user."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

from yearclass.pipelines.filesystem import is_inside

# This file lists what we wrote, with checksums. Anything else in the folder is the user's.
MANIFEST = ".manifest.json"
OUTPUT_FILES = (
    "report.html",
    "run.json",
    "posterior.nc",
    "inputs.nc",
    "results.nc",
    "results.json",
    "tables.xlsx",
)
_FIGURE_MARK = b"<dc:title>yearclass</dc:title>"


def write_manifest(folder: Path) -> list[str]:
    """List every file of a newly written folder in its manifest, and give their names."""
    files = sorted(path for path in folder.rglob("*") if path.is_file() and path.name != MANIFEST)
    checksums = {path.relative_to(folder).as_posix(): checksum(path) for path in files}
    (folder / MANIFEST).write_text(json.dumps(checksums, indent=1), encoding="utf-8")
    return list(checksums)


def read_manifest(folder: Path) -> dict[str, str]:
    """Give the checksums in a folder's manifest by file name. A missing or damaged manifest lists nothing."""
    with suppress(OSError, ValueError, AttributeError):
        checksums = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        return {name: digest for name, digest in checksums.items() if is_inside(name)}
    return {}


def run_files(folder: Path) -> list[str]:
    """Recognise a run's files by their content, since it may have been copied without its hidden manifest."""
    try:
        if "yearclass" not in json.loads((folder / "run.json").read_text(encoding="utf-8"))["versions"]:
            return []
    except OSError, ValueError, KeyError, TypeError:
        return []
    try:
        tables = list(json.loads((folder / "results.json").read_text(encoding="utf-8")))
    except OSError, ValueError, TypeError:
        tables = [path.stem for path in folder.glob("tables/*.csv")]
    figures = [p for p in folder.glob("figures/*.svg") if p.is_file() and _FIGURE_MARK in p.read_bytes()]
    names = [*OUTPUT_FILES, "tables/WARNING.txt", *(f"tables/{name}.csv" for name in tables)]
    names += [f"figures/{path.name}" for path in figures]
    return [name for name in names if is_inside(name) and (folder / name).is_file()]


def checksum(path: Path) -> str:
    """Give the SHA-256 digest of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
