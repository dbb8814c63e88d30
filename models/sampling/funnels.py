"""The funnels that persistent processes leave among the hyperparameters, and their fit to draws.

The mean level of an autocorrelated series of states trades off against other parameters. A lasting loss of
fish, for example, is offset by a lower F and lower catchabilities. How far that level can stray depends on
the series' SD and autocorrelation, and grows without bound as the autocorrelation nears 1. A chain that meets
this funnel in fixed coordinates wanders in its mouth for hundreds of draws. The flow therefore stretches the
direction of each level by as much as those parameters allow.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from yearclass.models.sampling.nuts import MAX_LOG_SD, SKEW_RANGE

MAX_SKEW = 0.7
# The log SD of a series' mean has a slope of 1 in the log SD of its errors, and of 0.5 to 1 in the logit of
# its autocorrelation. The fit begins at this slope, and is drawn towards it.
_USUAL_SLOPE = 0.8
# The weights with which the fit is drawn to its start: of the slopes, and of the other constants.
_SLOPE_WEIGHT, _WEIGHT = 4.0, 1.0


@dataclass(frozen=True)
class AnomalyLevel:
    """The mean of one series of states, as a linear function of the hyperparameters' coordinates."""

    slopes: np.ndarray
    # A row of slopes for each parameter of the series' prior, on its unconstrained scale.
    parameter_slopes: np.ndarray


def unskewed(values: np.ndarray, skew: np.ndarray | float) -> np.ndarray:
    """Invert the flow's skewing function."""
    shifted = values + skew * SKEW_RANGE
    return np.asarray((shifted - skew * np.sqrt(shifted**2 + (1 - skew**2) * SKEW_RANGE**2)) / (1 - skew**2))


def _stretch(log_sd: np.ndarray, share: float) -> np.ndarray:
    return np.asarray(np.sqrt(1 - share + share * np.exp(2 * MAX_LOG_SD * np.tanh(log_sd / MAX_LOG_SD))))


def unstretched(vectors: np.ndarray, constants: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """Move each row of the hyperparameters' coordinates back through one funnel."""
    (direction, to_level, to_log_sd), (level_offset, log_sd_offset, share, drift, skew) = vectors, constants
    level = coordinates @ to_level + level_offset
    stretch = _stretch(coordinates @ to_log_sd + log_sd_offset, share)
    return coordinates + np.outer(unskewed((level + drift) / stretch - drift, skew) - level, direction)


def fit_funnel(
    level: AnomalyLevel, root: np.ndarray, coordinates: np.ndarray, gradients: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the vectors and constants of the funnel that best matches the gradients along its direction.

    `root` is a root of the coordinates' covariance. The direction is the one in which they move with the
    level while the series' parameters stay as they are.
    """
    axis, held = level.slopes @ root, level.parameter_slopes @ root
    axis = axis - held.T @ np.linalg.lstsq(held.T, axis)[0]
    axis /= np.linalg.norm(axis)
    direction, to_level, centre = root @ axis, np.linalg.solve(root.T, axis), coordinates.mean(axis=0)
    levels, parameters = (coordinates - centre) @ to_level, (coordinates - centre) @ level.parameter_slopes.T
    observed = gradients @ direction

    def misfit(fitted: np.ndarray) -> np.ndarray:
        mean, sd, trend, share, drift, skew, slopes = _constants(fitted)
        log_sd = parameters @ slopes
        stretch = _stretch(log_sd, share)
        z = unskewed(((levels - mean - trend * log_sd) / sd + drift) / stretch - drift, skew)
        radius = np.sqrt(z**2 + SKEW_RANGE**2)
        slope, curvature = 1 + skew * z / radius, skew * SKEW_RANGE**2 / radius**3
        expected = -(z + curvature / slope) / (slope * stretch * sd)
        return np.concatenate([observed - expected, _WEIGHT * fitted[:6], _SLOPE_WEIGHT * fitted[6:]])

    fitted = optimize.least_squares(misfit, np.zeros(6 + len(held)), loss="soft_l1", f_scale=2.0, ftol=1e-3).x
    mean, sd, trend, share, drift, skew, slopes = _constants(fitted)
    to_log_sd = slopes @ level.parameter_slopes
    to_level = (to_level - trend * to_log_sd) / sd
    constants = [-mean / sd - centre @ to_level, -centre @ to_log_sd, share, drift, skew]
    return np.array([sd * direction, to_level, to_log_sd]), np.array(constants)


def _constants(fitted: np.ndarray) -> tuple[float, float, float, float, float, float, np.ndarray]:
    """Return the level's mean, SD and trend in the log SD, the funnel's shape, and the log SD's slopes."""
    mean, log_sd, trend, logit_share, drift, skew = fitted[:6]
    share, slopes = special.expit(logit_share - 1), _USUAL_SLOPE + fitted[6:]
    return mean, np.exp(log_sd), trend, share, drift, MAX_SKEW * np.tanh(skew), slopes
