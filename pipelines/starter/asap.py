"""From an ASAP3 file to plain tables and their specification.

ASAP fits a total and its proportions at age, and yearclass fits numbers at age. So the ages are raised to
their totals: an index's here, and a fleet's when it is read, where that can be turned off.
"""

from pathlib import Path

import numpy as np

from yearclass.data.decoding import read_text
from yearclass.data.errors import InputError
from yearclass.data.readers.asap import is_asap, read_asap
from yearclass.pipelines.starter.asap_draft import AsapDraft
from yearclass.pipelines.starter.asap_fleets import add_fleets
from yearclass.pipelines.starter.asap_indices import add_indices
from yearclass.pipelines.starter.asap_settings import NOT_USED, setting_warnings
from yearclass.pipelines.starter.drafting import write_opening
from yearclass.pipelines.starter.toml_text import Guess


def asap_file(path: Path) -> Path | None:
    """Find the ASAP3 file that a path names, or the only one in the folder that it names."""
    candidates = sorted(path.glob("*.[dD][aA][tT]")) if path.is_dir() else [path]
    files = [file for file in candidates if _is_asap(file)]
    if len(files) > 1:
        names = ", ".join(file.name for file in files)
        raise InputError(path, "", f"several files are ASAP's: {names}", f"Name one: --from {files[0]}")
    return files[0] if files else None


def _is_asap(file: Path) -> bool:
    try:
        return is_asap(read_text(file))
    except InputError:
        return False


def convert_asap(path: Path) -> AsapDraft:
    """Convert an ASAP3 file to CSV tables and the specification that reads them."""
    asap = read_asap(path, read_text(path))
    draft = AsapDraft(path, asap)
    document = draft.document
    draft.understood.append(
        f"ASAP3 file: {len(asap.years)} years, {len(asap.fleets)} fleets, {len(asap.indices)} indices"
    )
    # Scripts written for release 0.2.0 rely on a converted file having format 2.
    write_opening(document, asap.title or path.stem, has_ages=True, spec_format=2)
    document.add({"sources": [f"The ASAP3 file {path.name}"]})
    document.table("units")
    reason = "usual in ASAP files, which state no units"
    question = "Are the file's total catches in tonnes? Every biomass and the advice are in their unit."
    document.add(
        {
            "numbers": Guess("thousand", reason),
            "weight": Guess("kg", reason),
            "biomass": Guess("t", reason, question),
        }
    )
    _add_biology(draft)
    add_indices(draft, add_fleets(draft))
    for warning in setting_warnings(asap):
        document.warn(warning)
    draft.understood.append(
        f"Not used, since they only steer ASAP's own fit and output: {', '.join(NOT_USED)}"
    )
    return draft


def _add_biology(draft: AsapDraft) -> None:
    asap, document = draft.asap, draft.document
    maturity = asap.maturity
    if asap.is_fecundity:
        per_weight = maturity / np.where(asap.spawning_weight > 0, asap.spawning_weight, np.inf)
        maturity = per_weight / per_weight.max()
        document.warn(
            "The file gives fecundity in place of maturity, so SSB is only proportional to the eggs."
        )
    document.table("data")
    document.comment("The weights are the spawners', so that SSB is ASAP's. Total biomass takes them too.")
    tables = {
        "stock_weight": asap.spawning_weight,
        "maturity": maturity,
        "natural_mortality": asap.natural_mortality,
    }
    document.add({name: draft.add_table(name, values) for name, values in tables.items()})
    document.add(dict.fromkeys(("f_before_spawning", "m_before_spawning"), asap.spawning_time))
    document.table("stock")
    document.add({"plus_group": True, "catch_equation": "baranov", "fbar_ages": list(asap.fbar_ages)})
