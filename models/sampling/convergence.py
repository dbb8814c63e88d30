"""Whether chains have converged, and whether an approximation is to be trusted.

R-hat and ESS are those of Vehtari and others (2021), as in ArviZ, which takes three to four times as long.
The chains are checked many times, so that matters.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd
import xarray as xr
from scipy import fft, special, stats

from yearclass.data.results import DRAWS, QUANTILES, RHAT_LIMIT, SHIFT_LIMIT, WIDTH_LIMIT, Convergence

# At most this many values are worked on at once, which bounds the memory.
_BATCH = 500_000


def _elements(draws: xr.Dataset) -> tuple[list[str], np.ndarray]:
    """Return labels, and values over (element, chain, draw). Constant elements are left out."""
    labels, rows = [], []
    for name, variable in draws.items():
        dims = [dim for dim in variable.dims if dim not in DRAWS]
        values, ticks = variable.transpose(*dims, *DRAWS).values, [variable[dim].values for dim in dims]
        for position in np.ndindex(values.shape[:-2]):
            if np.ptp(element := values[position].astype(float)) != 0:
                where = ", ".join(str(tick[i]) for tick, i in zip(ticks, position, strict=True))
                labels.append(f"{name}[{where}]" if dims else str(name))
                rows.append(element)
    return labels, np.stack(rows)


def mixing_table(draws: xr.Dataset) -> pd.DataFrame:
    """Return the rank-normalised split R-hat, and the bulk and tail ESS, of every element."""
    labels, values = _elements(draws)
    with np.errstate(all="ignore"):
        batches = np.array_split(values, min(len(values), 1 + values.size // _BATCH))
        figures = np.concatenate([_mixing(batch) for batch in batches])
    figures[np.isnan(values).any(axis=(1, 2))] = np.nan
    return pd.DataFrame(
        {"quantity": labels, **dict(zip(("rhat", "ess_bulk", "ess_tail"), figures.T, strict=True))}
    )


def _mixing(values: np.ndarray) -> np.ndarray:
    half = values.shape[2] // 2
    split = np.concatenate([values[..., :half], values[..., -half:]], axis=1)
    bulk = _normal_scores(split)
    folded = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
    tails = [
        _ess(1.0 * (split <= edge)) for edge in np.quantile(values, QUANTILES, axis=(1, 2), keepdims=True)
    ]
    return np.column_stack([np.maximum(_rhat(bulk), _rhat(folded)), _ess(bulk), np.minimum(*tails)])


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Replace each element's values by the normal quantiles of their ranks."""
    count = values[0].size
    ranks = stats.rankdata(np.nan_to_num(values).reshape(len(values), count), axis=1)
    # Tied values share a rank, which may end in a half.
    scores = special.ndtri((np.arange(2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))
    return np.asarray(scores[(2 * ranks).astype(int)].reshape(values.shape))


def _variances(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the variance within the chains, and that over all of them."""
    within, n = values.var(axis=2, ddof=1).mean(axis=1), values.shape[2]
    return within, within * (n - 1) / n + values.mean(axis=2).var(axis=1, ddof=1)


def _rhat(values: np.ndarray) -> np.ndarray:
    within, overall = _variances(values)
    return np.asarray(np.sqrt(overall / within))


def _ess(values: np.ndarray) -> np.ndarray:
    """Return the effective sample size, by Geyer's initial monotone sequence."""
    n, count, rows = values.shape[2], values[0].size, np.arange(len(values))
    length = fft.next_fast_len(2 * n)
    spectrum = fft.rfft(values - values.mean(axis=2, keepdims=True), length)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), length)[:, :n] / n
    within, overall = _variances(values)
    rho = 1 - (within[:, None] - covariance) / overall[:, None]
    rho[:, 0] = 1
    pairs = rho[:, : (n - 1) // 2 * 2].reshape(len(values), -1, 2).sum(axis=2)
    end = ((pairs <= 0) | (np.arange(pairs.shape[1]) == pairs.shape[1] - 1)).argmax(axis=1)
    counted = np.minimum.accumulate(pairs, axis=1) * (np.arange(pairs.shape[1]) < end[:, None])
    time = (
        -1
        + 2 * counted.sum(axis=1)
        + np.where(pairs[rows, end] < 0, rho[rows, 2 * end].clip(0), rho[rows, 2 * end])
    )
    return np.where(overall == 0, count, count / np.maximum(time, 1 / np.log10(count)))


def judge(diagnostics: pd.DataFrame, divergences: int, attempts: int = 1, saturated: int = 0) -> Convergence:
    """Sum up a `mixing_table` by its worst figures."""
    # A figure that cannot be computed counts as the worst, never as passed.
    rhat = diagnostics["rhat"].fillna(np.inf)
    bulk, tail = diagnostics["ess_bulk"].fillna(0.0), diagnostics["ess_tail"].fillna(0.0)
    worst = rhat.idxmax() if rhat.max() > RHAT_LIMIT else np.minimum(bulk, tail).idxmin()
    figures = (float(rhat.max()), float(bulk.min()), float(tail.min()))
    return Convergence(*figures, divergences, str(diagnostics["quantity"][worst]), attempts, saturated)


def error_table(trial: xr.Dataset, parameters: Collection[str]) -> pd.DataFrame:
    """Compare an approximation's draws (chain 0) with the same moved towards the posterior (chain 1).

    `excess` is the worse of the two errors over its limit, which for the `parameters` is doubled.
    """
    labels, values = _elements(trial)
    approximate, exact = _normal_scores(values).transpose(1, 0, 2)
    with np.errstate(all="ignore"):
        shift, width = (
            (approximate - exact).mean(axis=1) / exact.std(axis=1),
            approximate.std(axis=1) / exact.std(axis=1),
        )
    slack = np.array([2 if label.split("[")[0] in parameters else 1 for label in labels])
    excess = np.maximum(np.abs(shift) / SHIFT_LIMIT, np.abs(width - 1) / WIDTH_LIMIT) / slack
    excess[~np.isfinite(excess) | np.isnan(values).any(axis=(1, 2))] = np.inf
    return pd.DataFrame({"quantity": labels, "shift": shift, "width_ratio": width, "excess": excess})


def trust(errors: pd.DataFrame, doubt: str) -> Convergence:
    """Sum up an `error_table`. Any `doubt` that the engine has raised is the verdict."""
    worst = errors.loc[errors["excess"].idxmax()]
    verdict = doubt or ("inaccurate" if worst["excess"] > 1 else "trusted")
    return Convergence(np.nan, np.nan, np.nan, 0, str(worst["quantity"]), approximation=verdict)
