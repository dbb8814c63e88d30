"""Stacking weights for several models, and pooling of their draws."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.optimize import minimize

from yearclass.data.results import DRAWS
from yearclass.data.summaries import n_draws


def stacking_weights(elpd: np.ndarray) -> np.ndarray:
    """Return the mixture weights that maximise the LOO score, from elpd over (model, observation)."""
    density, n = np.exp(elpd - elpd.max(axis=0)), len(elpd)

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        mixed = weights @ density + 1e-300
        return -np.log(mixed).sum(), -(density / mixed).sum(axis=1)

    optimum = minimize(
        cost,
        np.full(n, 1 / n),
        jac=True,
        method="SLSQP",
        bounds=[(1e-9, 1)] * n,
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
        options={"ftol": 1e-10, "maxiter": 500},
    )
    weights = np.where(optimum.x < 1e-6, 0, optimum.x)
    return np.asarray(weights / weights.sum())


def draw_counts(weights: Sequence[float], total: int) -> np.ndarray:
    """Return whole numbers that sum to `total`, in proportion to `weights`."""
    return np.diff(np.round(total * np.cumsum([0, *weights]) / sum(weights))).astype(int)


def pooled(members: Sequence[xr.Dataset], weights: Sequence[float], rng: np.random.Generator) -> xr.Dataset:
    """Pool the members' draws by weight, over the years that all share. `member` is each draw's origin."""
    counts = draw_counts(weights, min(map(n_draws, members)))
    parts = []
    for i, (member, count) in enumerate(zip(xr.align(*members, exclude=DRAWS), counts, strict=True)):
        chosen = np.divmod(rng.choice(n_draws(member), count, replace=False), member.sizes["draw"])
        positions = {dim: xr.DataArray(k, dims="sample") for dim, k in zip(DRAWS, chosen, strict=True)}
        parts.append(
            member.isel(positions).drop_vars(DRAWS).assign_coords(member=("sample", np.full(count, i)))
        )
    ensemble = xr.concat(parts, "sample").rename(sample="draw")
    return (
        ensemble.assign_coords(draw=np.arange(ensemble.sizes["draw"]))
        .expand_dims(chain=[0])
        .transpose(*DRAWS, ...)
    )
