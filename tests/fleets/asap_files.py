"""Simulated stocks as ASAP3 files, with what ASAP would predict of them. Nothing here uses yearclass.

Run this file to write simulated_stock.dat anew.
"""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

SAMPLE = Path(__file__).with_name("simulated_stock.dat")
FIRST_YEAR = 2001
PHASES = ("first F", "F changes", "recruits", "first numbers", "q", "q changes", "stock size", "steepness")


@dataclass
class SimulatedStock:
    # The file's fields by name, in the order of the format.
    fields: dict
    names: list
    # Over (year, age).
    numbers: np.ndarray
    f: np.ndarray
    m: np.ndarray
    # By year.
    ssb: np.ndarray
    # By name, the landed or dead discarded fish over (year, age), and each index's totals.
    catches: dict = field(default_factory=dict)
    indices: dict = field(default_factory=dict)

    def text(self):
        lines = ["# ASAP VERSION 3.0", "# Simulated stock"]
        for name, values in self.fields.items():
            table = np.atleast_2d(values)
            rows = table.reshape(-1, table.shape[-1]) if table.size else []
            lines += [f"# {name}", *(" ".join(f"{value:.9g}" for value in row) for row in rows)]
        return "\n".join([*lines, "# check value", "-23456", *(f"#${name}" for name in self.names), ""])

    def write(self, folder):
        (folder / "stock.dat").write_text(self.text())
        return folder / "stock.dat"


def selectivity(rng, shape, n_ages):
    """Draw a selectivity of one of ASAP's three shapes, with its table of fixed parameters."""
    ages, values = np.arange(1, n_ages + 1), rng.uniform(0.5, 1.5, n_ages + 6)
    values[[-6, -4, -2]] = rng.uniform(1, 3), rng.uniform(1, 2), rng.uniform(3, n_ages + 1)
    values[:n_ages] = rng.uniform(0.2, 1, n_ages)
    curve = values[:n_ages].copy()
    if shape == 2:
        curve = 1 / (1 + np.exp((values[-6] - ages) / values[-5]))
    if shape == 3:
        curve = 1 / (1 + np.exp((values[-4] - ages) / values[-3]))
        curve *= 1 - 1 / (1 + np.exp((values[-2] - ages) / values[-1]))
    table = np.column_stack([values, np.full(len(values), -1), np.zeros(len(values)), np.ones(len(values))])
    return (curve if shape == 1 else curve / curve.max()), table


def simulate(seed, varied=True):
    """Simulate a stock without observation error. Unless `varied`, the options are the ordinary ones."""
    rng = np.random.default_rng(seed)

    def choose(ordinary, *others):
        return (ordinary, *others)[rng.integers(1 + len(others))] if varied else ordinary

    n_years, n_ages, n_fleets, n_indices = (
        choose(12, 10, 14),
        choose(5, 4, 7),
        choose(2, 1, 3),
        choose(2, 3, 5),
    )
    shape, ages = (n_years, n_ages), np.arange(1, n_ages + 1)
    m = np.round(rng.uniform(0.15, 0.35, shape), 2)
    maturity = np.round(np.minimum((ages - 1) / 3 * rng.uniform(0.9, 1.1, shape), 1), 2)
    weights = np.round(0.1 * ages**1.5 * rng.uniform(0.7, 1.3, (3, *shape)), 3)
    pointers = rng.integers(1, 4, 2 * n_fleets + 4)
    pointers[-1] = choose(pointers[-2], 1)
    spawning_time, is_fecundity = choose(0.25, 0, 0.8), choose(0, 0, 0, 1)

    # Each fleet has two selectivity blocks, and may use only the first. The first fleet takes every age.
    block_shapes = [choose(1, 2, 3) for _ in range(2 * n_fleets)]
    block_curves, block_tables = zip(*(selectivity(rng, kind, n_ages) for kind in block_shapes), strict=True)
    blocks = np.array([2 * k + (np.arange(n_years) >= choose(99, 99, 5)) for k in range(n_fleets)])
    fleet_ages = np.array([(1, n_ages), *(choose((1, n_ages), (2, n_ages - 1)) for _ in range(n_fleets - 1))])
    in_range = (ages >= fleet_ages[:, :1]) & (ages <= fleet_ages[:, 1:])
    fleet_selectivity = np.array(block_curves)[blocks] * in_range[:, None]
    released = np.array([choose(0, 0, 0.4) / ages * np.ones(shape) for _ in range(n_fleets)])
    release_mortality = np.round(rng.uniform(0.2, 1, n_fleets), 2)
    encountered = rng.uniform(0.2, 0.6, (n_fleets, n_years, 1)) / n_fleets * fleet_selectivity
    f_by_fate = encountered * [1 - released, released * release_mortality[:, None, None]]
    f = f_by_fate.sum(axis=(0, 1))
    z = f + m

    numbers = np.empty(shape)
    numbers[0], numbers[:, 0] = 8000 * np.exp(-0.5 * (ages - 1)), rng.lognormal(9, 0.4, n_years)
    for t in range(1, n_years):
        survivors = numbers[t - 1] * np.exp(-z[t - 1])
        numbers[t, 1:] = survivors[:-1]
        numbers[t, -1] += survivors[-1]
    spawning_output = maturity if is_fecundity else maturity * weights[pointers[-2] - 1]
    ssb = (numbers * np.exp(-spawning_time * z) * spawning_output).sum(axis=1)
    names = [*(f"fleet{k}" for k in range(n_fleets)), *(f"survey{k}" for k in range(n_indices))]
    stock = SimulatedStock({}, names, numbers, f, m, ssb)

    catch_tables = np.zeros((2, n_fleets, n_years, n_ages + 1))
    for (fate, k), _ in np.ndenumerate(catch_tables[..., 0, 0]):
        caught = f_by_fate[fate, k] / z * (1 - np.exp(-z)) * numbers
        if not caught.any():
            continue
        stock.catches[names[k] + "_discards" * fate] = caught
        total = (caught * weights[pointers[2 * k + fate] - 1]).sum(axis=1)
        scale = choose(1, 1, 1e3, None)
        written = caught * scale if scale else caught / caught.sum(axis=1, keepdims=True)
        # ASAP passes over whatever is written outside the fleet's ages.
        catch_tables[fate, k] = np.column_stack([np.where(in_range[k], written, choose(0, 77, -999)), total])
        if scale == 1 and choose(False, True):
            catch_tables[fate, k, rng.integers(n_years), -1] = choose(-999, -1, 0)

    index_settings, index_selectivity, index_tables = [], [], []
    for k in range(n_indices):
        total_unit, age_unit, pointer = choose(2, 1), choose(2, 1), rng.integers(1, 4)
        month, link, kind = choose((4 + 5 * k) % 12, 0, 1, 6.5, 12, -1), choose(-1, -1, 1), choose(1, 1, 2, 3)
        first, last = choose((1, n_ages), (2, n_ages), (1, n_ages - 1), (2, 2))
        has_ages, is_used = choose(1 - k % 2, 1, 0, 0), choose(1, 1, 1, 1, 0)
        curve, table = selectivity(rng, kind, n_ages)
        if kind == 1 and first < last:
            table[choose(first, last) - 1, 0] *= choose(1, 0)
            curve = table[:n_ages, 0]
        curve = fleet_selectivity[0] if link == 1 else curve
        alive = numbers * ((1 - np.exp(-z)) / z if month == -1 else np.exp(-max(month - 1, 0) / 12 * z))
        counted = 0.01 * curve * alive * ((ages >= first) & (ages <= last))
        in_unit = {1: counted * weights[pointer - 1], 2: counted}
        total = stock.indices[f"survey{k}"] = in_unit[total_unit].sum(axis=1)
        at_age = in_unit[age_unit] / in_unit[age_unit].sum(axis=1, keepdims=True) * choose(1, 100)
        cv = np.round(rng.uniform(0.2, 0.4, n_years), 2)
        cv[3] = choose(cv[3], cv[3], 0, -999)
        rows = np.column_stack([FIRST_YEAR + np.arange(n_years), total, cv, at_age, np.full(n_years, 30)])
        rows[5, 1] = choose(total[5], -999, 0)
        index_settings.append(
            [total_unit, age_unit, pointer, month, link, kind, first, last, has_ages, is_used]
        )
        index_selectivity.append(table)
        index_tables.append(rows)

    by_fleet, by_index, by_year_and_fleet = (
        np.ones(n_fleets),
        np.ones(n_indices),
        np.ones((n_years, n_fleets)),
    )
    setting_names = ["unit of total", "unit of ages", "weights", "month", "fleet", "shape", "first age"]
    setting_names += ["last age", "has ages", "is used"]
    penalised = {"first F": by_fleet, "F changes": by_fleet, "first numbers": 1, "recruits": 1}
    penalised |= {"q": by_index, "q changes": by_index, "steepness": 1, "stock size": 1}
    stock.fields = {
        "sizes": [n_years, FIRST_YEAR, n_ages, n_fleets, 2 * n_fleets, n_indices],
        "natural mortality": m,
        "fecundity switch": is_fecundity,
        "spawning time": spawning_time,
        "maturity": maturity,
        "number of weight tables": 3,
        **{f"weight table {k + 1}": table for k, table in enumerate(weights)},
        "fleets' weights": pointers[:-4],
        "weights of all catch and all discards": pointers[-4:-2],
        "spawners' weights": pointers[-2],
        "January weights": pointers[-1],
        "blocks": blocks + 1,
        "block shapes": block_shapes,
        "block parameters": np.array(block_tables),
        "fleets' first ages": fleet_ages[:, 0],
        "fleets' last ages": fleet_ages[:, 1],
        "ages of F": [3, 4],
        "weighting of F": choose(1, 2, 3),
        "likelihood constants": 0,
        "release mortality": release_mortality,
        **{f"catch {k + 1}": table for k, table in enumerate(catch_tables[0])},
        **{f"discards {k + 1}": table for k, table in enumerate(catch_tables[1])},
        **{f"released {k + 1}": table for k, table in enumerate(released)},
        **{f"index {name}": row for name, row in zip(setting_names, np.array(index_settings).T, strict=True)},
        "index selectivity": np.array(index_selectivity),
        **{f"index {k + 1}": table for k, table in enumerate(index_tables)},
        **{f"phase of {name}": -1 if name == "q changes" else 1 for name in PHASES},
        "recruitment CVs": np.full(n_years, 0.5),
        "index lambdas": np.array([choose(1, 1, 1, 0.5, 4, 0) for _ in range(n_indices)]),
        "catch lambdas": by_fleet,
        "discard lambdas": by_fleet,
        "catch CVs": 0.1 * by_year_and_fleet,
        "discard CVs": 0.1 * by_year_and_fleet,
        "catch sample sizes": 50 * by_year_and_fleet,
        "discard sample sizes": 50 * by_year_and_fleet,
        **{
            f"{kind} of {name}": value * np.asarray(size)
            for name, size in penalised.items()
            for kind, value in (("lambda", 0), ("CV", 0.9))
            if (kind, name) != ("CV", "recruits")
        },
        "starting values": np.ones(n_ages + n_fleets + n_indices + 6),
        "projection switch": 0,
        "directed fleets": by_fleet,
        "final year": FIRST_YEAR + n_years,
        "projection by year": [FIRST_YEAR + n_years, -1, 3, -99, 1],
        "MCMC and output": np.zeros(9),
    }
    return stock


if __name__ == "__main__":
    SAMPLE.write_text(simulate(1, varied=False).text())
