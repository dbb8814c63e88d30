"""The cost of the yearly update and of the analyses that every run makes, on anchovy with an invented 2022.

The parts are `new_year`, an update that needs one fit, and `every_step`, one that needs three. The runs are
kept in build/update/.
"""

import gc
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import release

from yearclass.models.management.age.influence import FREE_PARAMETERS
from yearclass.models.management.risk_sources import risk_sources_table
from yearclass.pipelines import advice, load
from yearclass.pipelines.studies import residuals, screening

FOLDER = release.ROOT / "build" / "update"
ADDED_TABLES = ("influence_screening", "risk_sources", "method_bridge", "beta_choice", "scenario_risks")
INVENTED_ROWS = {
    "catch_at_age.csv": "2022,0,6100,6100\n2022,1,2300,2300\n2022,2,110,110\n2022,3,2.5,2.5\n",
    "weight_at_age.csv": "2022,0,3.8,3.8\n2022,1,7.6,7.6\n2022,2,17.5,17.5\n2022,3,21,21\n",
    "indices.csv": "2022,2300,4.0\n",
    "landings.csv": "2022,42600\n",
}


def cpu_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def megabytes(run: Path) -> float:
    return sum(file.stat().st_size for file in run.rglob("*") if file.is_file()) / 1e6


def edit(file: Path, old: str, new: str) -> None:
    text = file.read_text(encoding="utf-8")
    assert old in text
    file.write_text(text.replace(old, new), encoding="utf-8")


def analyses(run: Path) -> Iterator[tuple[str, float]]:
    """Measure the screening and the split of the risk. A run linearises its model in any case."""
    gc.set_threshold(100_000, 20)  # The command line sets this too.
    result = load(run)
    files = [run / "tables" / f"{name}.csv" for name in ADDED_TABLES] + [
        run / "figures" / "method_bridge.svg"
    ]
    arrays = [result.arrays[name] for name in ("state_changes", "points_bayes", "points_vpa")]
    added = sum(file.stat().st_size for file in files) + sum(array.nbytes for array in arrays)
    yield "tables, arrays and figure of the analyses, MB", added / 1e6
    earlier = result.tables.pop("influence_screening")
    linear = residuals.linearised(result, FREE_PARAMETERS)
    # The first call loads the sampler's kernels, which a run has done already.
    screening.screen(result)
    seconds = cpu_seconds(lambda: (screening.state_changes(result, linear), screening.screen(result)))
    yield f"screening, with {(earlier['basis'] == 'refit').sum()} refits, CPU s", seconds
    seconds, closed_loop = 0.0, result.tables["closed_loop"]
    for setup in advice.projection_setups(result).values():
        replicates, started = setup.replicates(setup.settings.runs), time.process_time()
        risk_sources_table(replicates, closed_loop[closed_loop["truth"] == setup.method])
        seconds += time.process_time() - started
    yield "split of the risk by source, CPU s", seconds


def measure(*parts: str) -> Iterator[tuple[str, float]]:
    parts, stock, old_run = parts or ("new_year", "every_step"), FOLDER / "stock", FOLDER / "run"
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir(parents=True)
    release.yearclass(None, "init", stock, "--example", "anchovy")
    run_seconds, _ = release.yearclass(None, "run", stock, "--out", old_run)
    yield "run, CPU s", run_seconds
    yield "run, MB", megabytes(old_run)
    yield from analyses(old_run)
    for name, rows in INVENTED_ROWS.items():
        with (stock / name).open("a", encoding="utf-8") as file:
            file.write(rows)
    for part in (part for part in ("new_year", "every_step") if part in parts):
        if part == "every_step":
            edit(stock / "catch_at_age.csv", "2021,0,6952.3,6952.3", "2021,0,7650,7650")
            edit(
                stock / "assessment.toml", "natural_mortality = [1.0, 1.0,", "natural_mortality = [1.1, 1.1,"
            )
        seconds, converged = release.yearclass(None, "update", old_run, stock, "--out", FOLDER / part)
        yield f"update, {part}: CPU time over the run's", seconds / run_seconds
        yield f"update, {part}: size over the run's", megabytes(FOLDER / part) / megabytes(old_run)
        yield f"update, {part}: converged", converged
