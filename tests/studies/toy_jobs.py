"""Work that costs nothing, in a module that worker processes can import."""

import os
import time
from pathlib import Path

import numpy as np
import xarray as xr

from yearclass.pipelines.studies import refits


def noise(job):
    """Draws from the job's seed. It signs a log, and fails or dies where it is told to."""
    if log := job.options.get("log"):
        with open(log, "a") as file:
            file.write(f"{job.name}\n")
    if job.options.get("fail"):
        raise ZeroDivisionError("no fish")
    if job.options.get("die"):
        os._exit(9)
    return {"noise": xr.Dataset({"x": ("i", np.random.default_rng(job.seed).normal(size=3))})}


def shared_size(job):
    return {"shared": xr.Dataset(attrs={"bytes": len(job.shared)})}


def held_refit(job):
    """A real fit. The first worker to take it up says so, and waits to be ended."""
    try:
        with Path(job.options["signal"]).open("x") as file:
            file.write(f"{os.getpid()}\n")
    except FileExistsError:
        return refits.refit(job)
    time.sleep(600)
    raise AssertionError("the worker was never ended")
