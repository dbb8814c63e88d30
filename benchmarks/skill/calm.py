"""Whether the anomalies make a calm stock vague: each format on simulated stocks with independent errors.

The stocks are those of tests/stocks.py, which uses none of the package's code.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd

from yearclass.pipelines import read
from yearclass.pipelines.studies import refits, simulated
from yearclass.pipelines.studies.executor import Executor
from yearclass.pipelines.studies.jobs import Job, JobOutcome

sys.path.append(str(Path(__file__).parents[2] / "tests"))

from stocks import simulated_stock


def job(number: int, spec_format: int, sampler: dict[str, object]) -> Job:
    """Return the job that assesses the simulated stock of this number."""
    spec, frames, truth = simulated_stock(number)
    inputs = read(spec, frames=frames, changes={"format": spec_format, "sampler": sampler})
    return simulated.posterior_job(inputs.spec, inputs.data, truth.to_xarray(), number)


def row(outcome: JobOutcome) -> dict[str, object]:
    """Return whether each interval held the truth, with its width and the median's bias."""
    figures: dict[str, object] = {"status": refits.status(outcome)}
    for quantity, values in outcome.groups.get("bayes", {}).items():
        lower, median, upper, truth = values.sel(statistic=["lower", "median", "upper", "truth"]).values
        figures[f"{quantity}_held"] = float(lower < truth < upper)
        figures |= {f"{quantity}_width": (upper - lower) / truth, f"{quantity}_bias": median / truth - 1}
    return figures | {"residual_sd": outcome.groups["one_step"].attrs["sd"] if outcome.groups else None}


def main() -> None:
    """Assess the stocks in each format, and print the scores."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stocks", type=int, default=100)
    parser.add_argument("--formats", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--out", type=Path, default=Path("build/calm"), help="where the fits are saved")
    parser.add_argument("--quick", action="store_true")
    for name in ("draws", "tune", "chains", "retries", "workers"):
        parser.add_argument(f"--{name}", type=int)
    given = vars(parser.parse_args())
    sampler = {key: given[key] for key in ("quick", "draws", "tune", "chains", "retries")}
    for spec_format in given["formats"]:
        jobs = [job(number, spec_format, sampler) for number in range(1, given["stocks"] + 1)]
        outcomes = Executor(given["workers"]).run(jobs, given["out"] / f"format-{spec_format}")
        table = pd.DataFrame(map(row, outcomes.values()))
        print(f"\nFormat {spec_format}, simulated stocks: {table.pop('status').value_counts().to_dict()}")
        print(table.agg(["mean", "median"]).round(3).to_string())


if __name__ == "__main__":
    main()
