"""Future F at age as a continuation of the random walk that the assessment fitted.

Each year, log F changes by a step that all ages share and by a step of each group of ages. The shared step
is what correlates the ages.
"""

from collections.abc import Iterator

import numpy as np

from yearclass.models.age.layout import f_groups, f_sd_groups
from yearclass.models.management.age.estimate import MethodEstimate
from yearclass.models.observation import likelihood

# Heavy-tailed steps could otherwise overflow. The operating model caps F far below exp(this).
_MAX_LOG_CHANGE = 50.0


def draw_future_f(
    estimate: MethodEstimate, draws: np.ndarray, last_year: int, rng: np.random.Generator
) -> dict[int, np.ndarray]:
    """Draw F over (age, replicate) for each year from the last estimated one to `last_year`.

    `draws` gives the position of each replicate's draw.
    """
    first_year, last_f = int(estimate.years[-1]), estimate.values("f")[:, -1, draws]
    steps = (_posterior_steps if estimate.method == "bayes" else _vpa_steps)(estimate, draws, rng)
    f_by_year, log_change = {first_year: last_f}, np.zeros_like(last_f)
    for year in range(first_year + 1, last_year + 1):
        log_change = log_change + next(steps)
        f_by_year[year] = last_f * np.exp(np.minimum(log_change, _MAX_LOG_CHANGE))
    return f_by_year


def _posterior_steps(
    estimate: MethodEstimate, draws: np.ndarray, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yield yearly steps in log F over (age, replicate), with each draw's SDs and the model's tails."""
    spec, data = estimate.spec, estimate.data
    kind = likelihood(spec.stock.f_steps, "stock.f_steps")
    shared_errors = kind(**{name: estimate.values(f"f_level_{name}")[draws] for name in kind.shape_priors})
    shared_sd, group_sd = estimate.values("f_level_sd")[draws], estimate.values("f_age_sd")[..., draws]
    if group_sd.ndim > 1:
        group_sd = group_sd[f_sd_groups(spec, data).member]
    groups = f_groups(spec, data).member
    # The oldest age's F is a constant multiple of the next age's, so it takes the same steps.
    group_of_age = np.append(groups, groups[-1])
    while True:
        shared = shared_sd * shared_errors.draw(rng, (len(draws),))
        yield shared + (group_sd * rng.standard_normal((groups.max() + 1, len(draws))))[group_of_age]


def _vpa_steps(estimate: MethodEstimate, draws: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yield normal steps with the mean squares and products of the VPA's past steps, as it fits no walk."""
    f = estimate.values("f")[:, estimate.years <= estimate.calendar.last_catch, 0]
    past_steps = np.diff(np.log(np.where(f > 0, f, np.nan)), axis=1)
    # A step to or from an F of zero is no step of a walk in log F.
    counts = np.maximum(np.isfinite(past_steps).sum(axis=1, keepdims=True), 1)
    loadings = np.nan_to_num(past_steps) / np.sqrt(counts)
    while True:
        yield loadings @ rng.standard_normal((loadings.shape[1], len(draws)))
