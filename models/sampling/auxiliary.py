"""Auxiliary states, which keep the states' precision banded where a term of the model links distant years.

Each kind has a proper distribution given the model's variables, whose normalising constant does not depend on
them. Their posterior is therefore unchanged, and the auxiliary states are discarded after sampling.
"""

from dataclasses import dataclass, field

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

# The SD of an auxiliary moving mean about the exact step. A smaller one makes the coordinates too sensitive
# to the curvature of the series, and a larger one hides the dependence that they should follow.
_MOVING_MEAN_SD = 0.08


@dataclass(frozen=True)
class AuxiliaryStates:
    """One state for each of the first years of a series, as expressions in the model's random variables."""

    values: TensorVariable
    # Their residuals in SDs, each of which involves only neighbouring years.
    residuals: TensorVariable
    # Their log density given the model's variables, but for a constant.
    log_density: TensorVariable
    # Their mean given the model's variables.
    expected: TensorVariable
    # By name, the residuals of those variables of the model that are written anew in terms of these states.
    rewritten: dict[str, TensorVariable] = field(default_factory=dict)


def auxiliary_states(rv: TensorVariable) -> list[AuxiliaryStates]:
    """Return the auxiliary states that the `Law` of these states calls for."""
    op = rv.owner.op
    kinds = ((_partial_sums, op.summed_error), (_moving_means, op.moving_mean))
    return [kind(rv, len(op.start)) for kind, declaration in kinds if declaration]


def _partial_sums(rv: TensorVariable, years: int) -> AuxiliaryStates:
    """Split an error that is a sum over all years into the steps of a random walk from 0 back to 0.

    The expected steps are the yearly terms. The squares of the walk's residuals add up to the squared error
    plus a remainder, which is the walk's own density.
    """
    op, sums = rv.owner.op, pt.tensor(shape=(years - 1,))
    terms = op.summed_error(rv, *op.split(op.dist_params(rv.owner))[0])
    walk = pt.concatenate([[0.0], sums, [0.0]])
    residuals = (walk[1:] - walk[:-1] - terms) * np.sqrt(years)
    log_density = (terms.sum() ** 2 - (residuals**2).sum()) / 2
    return AuxiliaryStates(sums, residuals, log_density, pt.cumsum(terms - terms.sum() / years)[:-1])


def _moving_means(rv: TensorVariable, years: int) -> AuxiliaryStates:
    """Follow a moving mean with states that have a small error, and let them stand in for it."""
    op, means = rv.owner.op, pt.tensor(shape=(years,))
    (average, series_of), (parents, errors) = op.moving_mean, op.split(op.dist_params(rv.owner))
    series = series_of(rv, *parents)
    residuals = (means - pt.concatenate([series[:1], average.step(means, series)[:-1]])) / _MOVING_MEAN_SD
    mean, scale = op.moments(rv, *parents, moving_mean=means)
    rewritten = {rv.name: errors.deviance_residual((rv - mean) / scale)}
    return AuxiliaryStates(
        means, residuals, -(residuals**2).sum() / 2, average.of_earlier(series, years), rewritten
    )
