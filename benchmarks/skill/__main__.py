"""Blind tests of the default model on real stocks. docs/validation/forecasts.md defines them."""

import argparse
import hashlib
import json
import os
import tomllib
from collections import defaultdict
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import fits
import pandas as pd
import peers
import scores

from yearclass.pipelines.steps import merged
from yearclass.pipelines.studies import refits
from yearclass.pipelines.studies.jobs import Job, Outcome, code_version, perform, save, saved

TESTS = ["projection", "blind", "ssb"]
TITLES = {
    "fits": "Every fit",
    "ssb": "SSB over SAM's: in the median year, the median distance from 1, and in the last year",
    "blind": "Blind surveys",
    "projection": "Projections (bias is the median of projection / later estimate - 1)",
}


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="make skill SKILL=...", description=__doc__)
    add = parser.add_argument
    add("--peers", type=Path, default=os.environ.get("YEARCLASS_PEERS"), help="by default $YEARCLASS_PEERS")
    add("--out", type=Path, default=Path("build/skill"), help="where fits and tables are saved")
    add("--stocks", nargs="+", choices=peers.FOLDERS, default=list(peers.FOLDERS))
    add("--tests", nargs="+", choices=TESTS, default=TESTS)
    add("--formats", nargs="*", choices=["1", "2"], default=["1", "2"])
    add("--variant", nargs=2, action="append", default=[], metavar=("NAME", "TOML"), help="format 2, changed")
    add("--keep", nargs="+", default=[], metavar="MODEL", help="reuse these models' fits by earlier code")
    add("--quick", action="store_true", help="approximate posteriors in place of NUTS")
    for name in ("draws", "tune", "chains", "retries", "seed"):
        add(f"--{name}", type=int)
    found = parser.parse_args()
    if found.peers is None or not found.peers.is_dir():
        parser.error("give the folder of SAM's inputs and results with --peers or YEARCLASS_PEERS")
    return found


def outcome_of(job: Job, folder: Path, keep: bool) -> Outcome:
    """A saved one, or a new one that is saved at once."""
    settings = json.dumps(job.spec.model_dump(mode="json", include={"sampler"}, exclude_defaults=True))
    stem = f"{job.name.replace(' ', '-')}-{hashlib.sha256(settings.encode()).hexdigest()[:8]}"
    path = folder / f"{stem}-{job.key[-16:]}.nc"
    earlier = sorted(folder.glob(f"{stem}-*.nc"), key=os.path.getmtime) if keep else []
    outcome = saved(path) or (saved(earlier[-1]) if earlier else None)
    if outcome is None and not (outcome := perform(job, code_version())).error:
        save(outcome, path)
    print(
        f"{folder.parent.name}, {folder.name}, {job.name}: {refits.status(outcome)}",
        outcome.error,
        flush=True,
    )
    return outcome


def main() -> None:
    given = arguments()
    sampler = {key: getattr(given, key) for key in ("draws", "tune", "chains", "retries", "seed")}
    sampler["quick"] = given.quick or None
    models: dict[str, dict[str, Any]] = {number: {"format": int(number)} for number in given.formats}
    models |= {name: {"format": 2, **tomllib.loads(text)} for name, text in given.variant}
    parts = defaultdict(list)
    for stock in given.stocks:
        for model, changes in models.items():
            inputs = peers.inputs(given.peers, stock, merged(changes, {"sampler": sampler}))
            folder, keep = given.out / "fits" / stock / model, model in given.keep
            outcomes = {job.name: outcome_of(job, folder, keep) for job in fits.jobs(inputs, given.tests)}
            for test, rows in scores.rows(given.peers, stock, outcomes).items():
                parts[test].append(rows.assign(stock=stock, model=model)[["stock", "model", *rows]])
    given.out.mkdir(parents=True, exist_ok=True)
    for test in (test for test in TITLES if test in parts):
        table = pd.concat(parts[test], ignore_index=True)
        table.to_csv(given.out / f"{test}.csv", index=False)
        print(f"\n{TITLES[test]}\n{scores.summary(test, table).round(3).to_string(index=False)}")
    if given.keep:
        print(f"\nThe fits of {', '.join(given.keep)} may have been made by earlier code.")


main()
