"""Time default runs of the real stocks beside the last release: python benchmarks/speed [STOCK...]

The stocks are the folders of $YEARCLASS_PEERS/stocks. Each run's record is saved under build/speed as it
finishes, and is not made again: delete build/speed/checkout to measure a change.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from one_run import CPU_LIMIT_SECONDS

sys.path.append(str(Path(__file__).parents[1]))
from release import LATEST, ROOT, environment

RECORDS = ROOT / "build" / "speed"
VERSIONS = {"release": LATEST, "checkout": None}


def record_file(version: str, stock: str) -> Path:
    return RECORDS / (VERSIONS[version] or version) / f"{stock}.json"


def measure(version: str, stock: Path) -> dict:
    """The record of one run. One that was stopped at the CPU limit, or failed, has only its exit status."""
    file = record_file(version, stock.name)
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        command = [sys.executable, "-W", "ignore", Path(__file__).with_name("one_run.py"), stock, file]
        status = subprocess.run(command, env=environment(VERSIONS[version])).returncode
        if not file.exists():
            file.write_text(json.dumps({"stopped": status}), encoding="utf-8")
    unfinished = {"cpu_seconds": CPU_LIMIT_SECONDS, "converged": False, "stages": {}}
    return (
        {"version": version, "stock": stock.name} | unfinished | json.loads(file.read_text(encoding="utf-8"))
    )


def quantile_differences(stock: str) -> np.ndarray:
    """The two versions' quantiles of SSB, Fbar and the SDs apart, in Monte Carlo errors of the difference."""
    before, after = (
        json.loads(record_file(version, stock).with_suffix(".quantiles").read_text(encoding="utf-8"))
        for version in VERSIONS
    )
    differences = []
    for name, old in before.items():
        error = np.hypot(old["mcse"], after[name]["mcse"])
        differences += list(
            np.subtract(after[name]["quantiles"], old["quantiles"])[error > 0] / error[error > 0]
        )
    return np.array(differences)


def summary(runs: pd.DataFrame) -> pd.DataFrame:
    runs = runs.assign(at_once=runs["converged"] & (runs["attempts"] == 1))
    by_version = runs.groupby("version", sort=False)
    totals = by_version[["converged", "at_once", "cpu_seconds"]].sum().add_prefix("total ")
    medians = by_version[["cpu_seconds", "gradients", "peak_memory_mb", "posterior_mb"]].median()
    return totals.join(medians.add_prefix("median ")).T


def main(names: list[str]) -> None:
    folder = Path(os.environ["YEARCLASS_PEERS"], "stocks")
    stocks = [folder / name for name in names] or sorted(path for path in folder.iterdir() if path.is_dir())
    runs = pd.DataFrame([measure(version, stock) for stock in stocks for version in VERSIONS])
    runs["gradients"] = runs["warmup_gradients"] + runs["sampling_gradients"]
    stages = pd.DataFrame(runs.pop("stages").tolist())
    runs.join(stages).to_csv(RECORDS / "runs.csv", index=False)

    paired = runs.pivot(index="stock", columns="version")
    ratio = paired["cpu_seconds"]["checkout"] / paired["cpu_seconds"]["release"]
    shown = paired[["cpu_seconds", "gradients", "attempts", "converged"]].copy()
    shown["ratio", ""] = ratio
    print(shown.to_string(float_format="{:.4g}".format), summary(runs).round(1), sep="\n\n")
    print(f"\nCPU time over the release's: median {ratio.median():.2f}, greatest {ratio.max():.2f}")
    print(
        "\nCPU seconds by stage, over all stocks", stages.groupby(runs["version"]).sum().T.round(), sep="\n"
    )
    if converged := [stock for stock, both in paired["converged"].iterrows() if both.all()]:
        z = np.concatenate([quantile_differences(stock) for stock in converged])
        print(f"\n{len(z)} quantiles of {len(converged)} stocks, in Monte Carlo errors of their difference:")
        print(f"root mean square {np.sqrt(np.mean(z**2)):.2f}, greatest {abs(z).max():.1f}")
        print(f"{np.mean(abs(z) > 3):.2%} differ by more than 3")


if __name__ == "__main__":
    main(sys.argv[1:])
