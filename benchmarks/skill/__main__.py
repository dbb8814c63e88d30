"""Blind tests of forecasts on real stocks. docs/validation/forecasts.md defines them."""

import argparse
import hashlib
import json
import os
import re
import tomllib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import cases
import fits
import pandas as pd
import peers
import scores

from yearclass.pipelines import read
from yearclass.pipelines.steps import Inputs, merged
from yearclass.pipelines.studies.executor import Executor
from yearclass.pipelines.studies.jobs import Job, JobOutcome, saved

TESTS = ["forecasts", "surveys", "ssb"]
# Short chains give quantiles that are precise enough for a mean score over many fits.
SHORT_CHAINS = {"chains": 2, "draws": 150, "retries": 0}
SAMPLER_OPTIONS = ("draws", "tune", "chains", "retries", "seed")


def parse_options() -> argparse.Namespace:
    """Read the command line. `variants` maps each name to its changes, and `sets` each stock to its set."""
    parser = argparse.ArgumentParser(prog="make skill SKILL=...", description=__doc__)
    add = parser.add_argument
    add("--peers", type=Path, default=os.environ.get("YEARCLASS_PEERS"), help="by default $YEARCLASS_PEERS")
    add("--out", type=Path, default=Path("build/skill"), help="where fits and tables are saved")
    add("--stocks", nargs="+", metavar="STOCK", help="by default all")
    add("--set", choices=peers.SETS, help="only the stocks for choosing defaults, or only those left out")
    add("--tests", nargs="+", choices=TESTS, default=TESTS)
    add("--cuts", nargs="+", type=int, default=fits.CUTS, metavar="YEARS")
    add("--formats", nargs="*", type=int, default=[2, 3], help="each is the variant format-N")
    add("--variant", nargs=2, action="append", default=[], metavar=("NAME", "TOML"), help="named changes")
    add("--keep", nargs="+", default=[], metavar="VARIANT", help="reuse these variants' fits by earlier code")
    add("--saved-only", action="store_true", help="score the fits that are saved, and make no more")
    add("--quick", action="store_true", help="approximate posteriors in place of NUTS")
    for name in (*SAMPLER_OPTIONS, "workers"):
        add(f"--{name}", type=int)
    options = parser.parse_args()
    if options.peers is None or not (sets := peers.stock_sets(options.peers)):
        parser.error("give the folder that holds stocks/ with --peers or YEARCLASS_PEERS")
    variants = [(f"format-{number}", f"format = {number}") for number in options.formats] + options.variant
    options.variants = {name: tomllib.loads(text) for name, text in variants}
    if not all(re.fullmatch(r"[\w.+-]+", name) and name != "SAM" for name, _ in variants):
        parser.error("name a variant with letters, digits and . + - _ only, and not SAM")
    if not variants or len(options.variants) < len(variants):
        parser.error("give at least one variant, and a different name to each")
    for given, known in ((options.stocks or [], sets), (options.keep, options.variants)):
        if unknown := set(given) - set(known):
            parser.error(f"{', '.join(sorted(unknown))}: choose from {', '.join(known)}")
    options.sets = {
        stock: sets[stock] for stock in options.stocks or sets if options.set in (None, sets[stock])
    }
    return options


def changed_inputs(folder: Path, changes: Mapping[str, Any]) -> Inputs:
    """Read a stock with a variant's changes. Those to the index "*" apply to each of its indices."""
    by_index = dict(changes.get("indices", {}))
    if for_all := by_index.pop("*", None):
        by_index = merged(dict.fromkeys(read(folder).spec.indices, for_all), by_index)
    return read(folder, changes={**changes, "indices": by_index})


def fit_variant(name: str, options: argparse.Namespace) -> dict[str, JobOutcome]:
    """Return the outcome of each of a variant's fits, and make those that have not been saved."""
    given = {key: value for key in SAMPLER_OPTIONS if (value := getattr(options, key)) is not None}
    sampler = ({"quick": True} if options.quick else SHORT_CHAINS) | given
    changes = merged({"sampler": sampler}, options.variants[name])
    # The folder is named for all the changes, because a job's own key leaves out those to `management`.
    digest = hashlib.sha256(json.dumps(changes, sort_keys=True).encode()).hexdigest()[:8]
    folder = options.out / "fits" / f"{name}-{digest}"
    jobs = [
        job
        for stock in options.sets
        for job in fits.jobs(
            stock, changed_inputs(options.peers / "stocks" / stock, changes), options.tests, options.cuts
        )
    ]
    outcomes = {
        job.name: outcome for job in jobs if (outcome := saved_outcome(job, folder, name in options.keep))
    }
    if options.saved_only:
        print(f"{name}: {len(outcomes)} of {len(jobs)} fits are saved")
        return outcomes

    def show_progress(stage: str, done: float | None) -> None:
        print(f"{name}: {stage}, {done or 0:.0%}", flush=True)

    waiting = [job for job in jobs if job.name not in outcomes]
    return outcomes | Executor(options.workers, progress=show_progress).run(waiting, folder)


def saved_outcome(job: Job, folder: Path, by_any_code: bool) -> JobOutcome | None:
    """Read a job's outcome. With `by_any_code`, the latest one of this name will do."""
    label, digest = job.key.rsplit("-", 1)
    files = folder.glob(f"{label}-{'?' * len(digest) if by_any_code else digest}.nc")
    latest = max(files, key=os.path.getmtime, default=None)
    return latest and saved(latest)


def gather_cases(options: argparse.Namespace) -> dict[str, pd.DataFrame]:
    """Return the cases of each test, for every variant and for SAM."""
    parts = defaultdict(list)
    for variant in options.variants:
        by_stock: dict[str, dict[str, JobOutcome]] = defaultdict(dict)
        for name, outcome in fit_variant(variant, options).items():
            stock, fit = name.split(": ")
            by_stock[stock][fit] = outcome
        for stock, outcomes in by_stock.items():
            for test, rows in cases.of_stock(variant, outcomes, peers.sam_ssb(options.peers, stock)).items():
                parts[test].append(rows.assign(stock=stock))
    for test, sam_cases in (("forecasts", peers.sam_forecasts), ("surveys", peers.sam_hidden_surveys)):
        if test in parts:
            parts[test] += [rows for stock in options.sets if len(rows := sam_cases(options.peers, stock))]
    tables = {test: pd.concat(frames, ignore_index=True) for test, frames in parts.items()}
    if "forecasts" in tables:
        tables["forecasts"] = tables["forecasts"].loc[lambda rows: rows["cut"].isin(options.cuts)]
    return {test: table[list(dict.fromkeys(["stock", "method", *table]))] for test, table in tables.items()}


def summaries(tables: Mapping[str, pd.DataFrame], variants: list[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each table of scores with its name. The first variant is the one that the others must beat."""
    pairs = [(variant, variants[0]) for variant in variants[1:]] + [(variant, "SAM") for variant in variants]
    yield "fit_statuses", scores.fit_statuses(tables["fits"])
    if len(forecasts := tables.get("forecasts", ())):
        for truth in ("later_estimate", "common_truth"):
            scored = scores.scored(forecasts, truth)
            naive = [(variant, variant + cases.NO_CHANGE) for variant in variants]
            yield f"scores_by_{truth}", scores.by_horizon(scored)
            yield f"paired_by_{truth}", scores.paired_forecasts(scored, pairs + naive)
    if len(cells := tables.get("surveys", ())):
        yield "scores_by_hidden_surveys", scores.hidden_surveys(cells)
        yield "paired_by_hidden_surveys", scores.paired_surveys(cells, pairs)
    if len(ratios := tables.get("ssb", ())):
        yield "past_ssb_over_sams", scores.past_ssb(ratios)


def main() -> None:
    """Make the fits, and write and print the scores of each set of stocks and of both together."""
    options = parse_options()
    if not (tables := gather_cases(options)):
        raise SystemExit("There are no fits to score.")
    fitted_sets = sorted({options.sets[stock] for stock in tables["fits"]["stock"]})
    parts = defaultdict(list)
    for label in fitted_sets + ["all"] * (len(fitted_sets) > 1):
        stocks = [stock for stock, name in options.sets.items() if label in (name, "all")]
        of_set = {test: table[table["stock"].isin(stocks)] for test, table in tables.items()}
        for name, table in summaries(of_set, list(options.variants)):
            if len(table):
                parts[name].append(table.assign(set=label)[["set", *table]])
    results = {name: pd.concat(frames) for name, frames in parts.items()}
    options.out.mkdir(parents=True, exist_ok=True)
    for name, table in (tables | results).items():
        table.to_csv(options.out / f"{name}.csv", index=False)
    if len(failed := tables["fits"].query("status == 'failed'")):
        results["failed_fits"] = failed[["stock", "method", "fit", "error"]]
    for name, table in results.items():
        print(f"\n{name.replace('_', ' ').capitalize()}\n{table.round(3).to_string(index=False)}")
    if options.keep:
        print(f"\nThe fits of {', '.join(options.keep)} may have been made by earlier code.")


if __name__ == "__main__":
    main()
