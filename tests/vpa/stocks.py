"""Simulated stocks with a known truth, run forward by plain loops that share no code with the VPA."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from yearclass.pipelines import read

FIRST_YEAR = 2001
SELECTIVITY = (0.1, 0.35, 0.7, 0.9, 1.0, 1.0, 1.0)
M = 0.4


@dataclass
class Truth:
    """Each over (year, age), in fish."""

    numbers: np.ndarray
    f: np.ndarray
    catch: np.ndarray
    plus_group: bool
    equation: str

    @property
    def weights(self):
        return 0.2 * np.arange(1, self.f.shape[1] + 1)


def simulate(level, *, selectivity=SELECTIVITY, plus_group=False, equation="pope", m=M, seed=1):
    """`level` is each year's F at full selectivity."""
    f = np.outer(level, selectivity)
    m, numbers = np.broadcast_to(m, f.shape), np.zeros_like(f)
    rng = np.random.default_rng(seed)
    numbers[0] = 1e6 * np.exp(-0.7 * np.arange(f.shape[1]))
    for t in range(1, len(f)):
        left = numbers[t - 1] * np.exp(-f[t - 1] - m[t - 1])
        numbers[t] = [1e6 * rng.lognormal(0, 0.4), *left[:-1]]
        numbers[t, -1] += left[-1] if plus_group else 0
    pope, baranov = (1 - np.exp(-f)) * np.exp(-m / 2), f / (f + m) * (1 - np.exp(-f - m))
    return Truth(numbers, f, numbers * (pope if equation == "pope" else baranov), plus_group, equation)


def by_age(values):
    years, ages = np.indices(values.shape)
    return pd.DataFrame({"year": FIRST_YEAR + years.ravel(), "age": ages.ravel(), "value": values.ravel()})


def by_year(values):
    return pd.DataFrame({"year": FIRST_YEAR + np.arange(len(values)), "value": values})


def inputs(truth, *, total=None, survey=None, catch=None, frames=None, **changes):
    """With an index of total numbers, a survey at age taken at mid-year, both or neither."""
    frames = {"catch": by_age(truth.catch if catch is None else catch), **(frames or {})}
    indices = {}
    if total is not None:
        frames["total"], indices["total"] = by_year(total), {"data": "total", "follows": "numbers"}
    if survey is not None:
        frames["survey"] = by_age(survey)
        indices["survey"] = {"data": "survey", "follows": "numbers_at_age", "timing": 0.5}
    spec = {
        "format": 1,
        "name": "simulated",
        "simulated": True,
        "data": {
            "catch_at_age": "catch",
            "stock_weight": truth.weights.tolist(),
            "maturity": [0] + [1] * (len(truth.weights) - 1),
            "natural_mortality": M,
        },
        "stock": {"plus_group": truth.plus_group, "catch_equation": truth.equation},
        "indices": indices,
    }
    given = read(spec, frames=frames, changes=changes)
    return given.spec, given.data


def total_index(truth, sd=0.0, seed=0):
    return 1e-3 * truth.numbers.sum(axis=1) * np.random.default_rng(seed).lognormal(0, sd, len(truth.f))


def survey_index(truth, sd=0.0, seed=0):
    """Every age but the oldest."""
    alive = (truth.numbers * np.exp(-(truth.f + M) / 2))[:, :-1]
    return 1e-3 * alive * np.random.default_rng(seed).lognormal(0, sd, alive.shape)


def point(estimate, name):
    return estimate[name].values[0, 0]


def said(findings):
    return " ".join(note.en for notes in findings.notes.values() for note in notes)
