"""Suda's (1970) iteration: regress 1 / CPUE on effort, correct it for a stock out of balance, and repeat.

In balance f / C = alpha + beta f, where beta = 1 / R and alpha / beta = M / q.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.results import Findings, Note
from yearclass.data.spec.catch_effort import CatchEffortSpec
from yearclass.models.catch_effort.dynamics import accumulated, first_survivors
from yearclass.models.catch_effort.posterior import point_estimate

_TOLERANCE = 1e-9
_MOST_PASSES = 1000
# The paper's own passes are tabled until they change by less than this, or there are this many.
_TABLED = (1e-6, 200)
# The paper goes the whole way to each new correction. Shorter steps settle where that swings or overshoots.
_STEPS = (0.5, 0.2, 0.05)


@dataclass(frozen=True)
class Pass:
    alpha: float
    beta: float
    mean_recruitment: float
    natural_mortality: float
    catchability: float


def regress(spec: CatchEffortSpec, data: xr.Dataset, correction: np.ndarray) -> Pass | None:
    """Steps 1 and 2, from each year's X - Y. None unless the line rises from above zero."""
    seen = data["cpue"].notnull().values
    effort, inverse = data["effort"].values[seen], (correction / data["cpue"].values)[seen]
    if len(effort) < 2 or np.ptp(effort) == 0:
        return None
    beta, alpha = map(float, np.polyfit(effort, inverse, 1))
    if not (alpha > 0 and beta > 0):
        return None
    ratio, known = alpha / beta, spec.known
    if known.at_effort is not None:
        q = float(data["total_mortality"]) / (known.at_effort + ratio)
    else:
        q = known.catchability or (known.natural_mortality or np.nan) / ratio
    return Pass(alpha, beta, 1 / beta, ratio * q, q)


def corrections(spec: CatchEffortSpec, data: xr.Dataset, fit: Pass) -> tuple[np.ndarray, np.ndarray]:
    """Step 3: X, the catch over that in balance, and Y, the share that the preceding fishery cost."""
    m, q = fit.natural_mortality, fit.catchability
    left = np.exp(-(q * data["effort"].values + m))
    stock = accumulated([1.0] * len(left), list(left), first_survivors(1.0, q * spec.data.effort_before, m))
    missing = accumulated(list(data["recruits_lost"].values / fit.mean_recruitment), list(left), 0.0)
    return (1 - left) * stock, (1 - left) * missing


def iterate(
    spec: CatchEffortSpec, data: xr.Dataset, step: float, tolerance: float, most: int
) -> tuple[list[Pass], bool]:
    """The passes from the raw CPUE on, and whether they settled."""
    correction, passes = np.ones(data.sizes["year"]), list[Pass]()
    while len(passes) < most and (fit := regress(spec, data, correction)):
        passes.append(fit)
        change = np.subtract(*corrections(spec, data, fit)) - correction
        if np.abs(change).max() < tolerance:
            return passes, True
        correction = correction + step * change
    return passes, False


def fixed_point(spec: CatchEffortSpec, data: xr.Dataset) -> Pass | None:
    for step in _STEPS:
        passes, settled = iterate(spec, data, step, _TOLERANCE, _MOST_PASSES)
        if settled:
            return passes[-1]
    return None


def suda(spec: CatchEffortSpec, data: xr.Dataset) -> Findings:
    passes, _ = iterate(spec, data, 1.0, *_TABLED)
    table = pd.DataFrame([vars(each) for each in passes], columns=list(Pass.__annotations__))
    table.insert(0, "iteration", range(1, len(table) + 1))
    found, fit = Findings(tables={"iterations": table}), fixed_point(spec, data)
    if fit is None or fit.mean_recruitment <= data["recruits_lost"].max():
        found.notes["classical"] = [_failure(bool(passes), fit is not None)]
        return found
    x, y = corrections(spec, data, fit)
    columns = {name: data[name].values for name in ("year", "effort")}
    inverse = {
        "inverse_cpue": 1 / data["cpue"].values,
        "corrected_inverse_cpue": (x - y) / data["cpue"].values,
    }
    line = {"line": fit.alpha + fit.beta * data["effort"].values}
    found.tables["corrections"] = pd.DataFrame(columns | {"x": x, "y": y} | inverse | line)
    found.estimates["classical"] = _estimate(spec, data, fit)
    return found


def _estimate(spec: CatchEffortSpec, data: xr.Dataset, fit: Pass) -> xr.Dataset:
    given = {name: value for name, value in vars(fit).items() if name not in ("alpha", "beta")}
    given |= {"log_recruitment": np.full(data.sizes["year"], np.log(fit.mean_recruitment)), "cpue_sd": np.nan}
    return point_estimate(spec, data, given).drop_vars(["cpue_sd", "cpue_fit_sd"])


def _failure(started: bool, settled: bool) -> Note:
    if settled:
        en, ja = (
            "its recruitment is less than the preceding fishery took",
            "加入量が先取り漁業による減少分を下回る",
        )
    elif started:
        en, ja = "the iteration does not settle on positive values", "反復計算が正の値に収束しない"
    else:
        en = "1 / CPUE does not rise with effort along a line that starts above zero"
        ja = "CPUEの逆数と努力量の回帰直線の傾きまたは切片が正にならない"
    return Note(
        f"Suda's method gives no estimate: {en}. The data show no clear effect of fishing on a steady stock, "
        "so any Bayesian estimate of the stock's size leans on the priors.",
        f"須田の方法では推定できない（{ja}）。漁獲の影響がデータに明瞭に現れていないため、"
        "ベイズ推定の資源尾数も事前分布に強く依存する。",
    )
