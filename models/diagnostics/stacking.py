"""Weights for several models, and their draws pooled."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.optimize import minimize

from yearclass.data.results import DRAWS
from yearclass.data.summaries import n_draws


def stacking_weights(elpd: np.ndarray) -> np.ndarray:
    """The mixture that best predicts left-out observations, from log densities over (model, observation)."""
    density, n = np.exp(elpd - elpd.max(axis=0)), len(elpd)

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        mixed = weights @ density + 1e-300
        return -np.log(mixed).sum(), -(density / mixed).sum(axis=1)

    found = minimize(
        cost,
        np.full(n, 1 / n),
        jac=True,
        method="SLSQP",
        bounds=[(1e-9, 1)] * n,
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
        options={"ftol": 1e-10, "maxiter": 500},
    )
    weights = np.where(found.x < 1e-6, 0, found.x)
    return np.asarray(weights / weights.sum())


def shares(weights: Sequence[float], total: int) -> np.ndarray:
    """Whole numbers in proportion to `weights` that sum to `total`."""
    return np.diff(np.round(total * np.cumsum([0, *weights]) / sum(weights))).astype(int)


def pooled(members: Sequence[xr.Dataset], weights: Sequence[float], rng: np.random.Generator) -> xr.Dataset:
    """Whole draws of each member by its weight, in the years that all have. `member` tells their origin."""
    counts = shares(weights, min(map(n_draws, members)))
    parts = []
    for i, (member, count) in enumerate(zip(xr.align(*members, exclude=DRAWS), counts, strict=True)):
        chosen = np.divmod(rng.choice(n_draws(member), count, replace=False), member.sizes["draw"])
        at = {dim: xr.DataArray(k, dims="sample") for dim, k in zip(DRAWS, chosen, strict=True)}
        parts.append(member.isel(at).drop_vars(DRAWS).assign_coords(member=("sample", np.full(count, i))))
    found = xr.concat(parts, "sample").rename(sample="draw")
    return (
        found.assign_coords(draw=np.arange(found.sizes["draw"])).expand_dims(chain=[0]).transpose(*DRAWS, ...)
    )
