"""The compiled loop of the VPA's back-calculation, in which a search spends most of its time."""

import math

import numba
import numpy as np

_NEWTON_STEPS = 50
# Newton's method converges quadratically, so the remaining error is about the square of this.
_NEWTON_TOLERANCE = 3e-7
# The rows of a finite difference are almost equal. If a row's survivors are this close to those of the row
# before it, that row's F is a better start than Pope's, and one Newton step is usually enough.
_SIMILAR = 0.01

_kernel = numba.njit(cache=True, error_model="numpy")
_inlined = numba.njit(inline="always", error_model="numpy")


@_inlined
def _survivors_per_catch(f: float, m: float, half_survival: float, pope: bool) -> tuple[float, float]:
    """Return the survivors of the year for each fish caught, and d log(that) / d log(F)."""
    z = f if pope else f + m
    inverse = 1 / (math.exp(z) - 1 if z > 0.1 else math.expm1(z))
    if pope:
        return half_survival * inverse, -f * (1 + inverse)
    return inverse * z / f, -m / z - f * (1 + inverse)


@_kernel
def fill_earlier_years(
    numbers: np.ndarray,
    f: np.ndarray,
    catch: np.ndarray,
    m: np.ndarray,
    ratios: np.ndarray,
    oldest: np.ndarray,
    plus_group: bool,
    pope: bool,
) -> None:
    """Fill in `numbers` and `f`, which are over (batch, year, age), backwards from their last year.

    Each age's F is the one at which its catch leaves the next year's numbers. Ages whose survivors are pooled
    in a plus group share one F, times their `ratios`. Those and `m` may have a batch of one.
    """
    batch, years, ages = numbers.shape
    half_survival = np.exp(-m / 2)
    for row in range(batch):
        i, j = min(row, len(m) - 1), min(row, len(ratios) - 1)
        for t in range(years - 2, -1, -1):
            last = min(oldest[t], oldest[t + 1] - 1)
            for age in range(last + 1):
                # The ages from `age` up to `end` leave these survivors.
                end, survivors = age + 1, numbers[row, t + 1, age + 1]
                if plus_group and age == last:
                    end = oldest[t] + 1
                    for a in range(age + 2, ages):
                        survivors += numbers[row, t + 1, a]
                # Pope's equation gives F exactly if these ages all have the same F, and otherwise a start.
                would_survive, is_exact = 0.0, pope
                for a in range(age, end):
                    would_survive += catch[t, a] * half_survival[i, t, a] / ratios[j, t, a]
                    is_exact = is_exact and ratios[j, t, a] == 1
                gap = numbers[max(row - 1, 0), t + 1, age + 1] / numbers[row, t + 1, age + 1] - 1
                if row and not is_exact and abs(gap) < _SIMILAR:
                    shared_f = f[row - 1, t, age]
                else:
                    shared_f = math.log1p(would_survive / survivors)
                for _ in range(0 if is_exact else _NEWTON_STEPS):
                    implied = slope = 0.0
                    for a in range(age, end):
                        per_catch, elasticity = _survivors_per_catch(
                            shared_f * ratios[j, t, a], m[i, t, a], half_survival[i, t, a], pope
                        )
                        implied += catch[t, a] * per_catch
                        slope += catch[t, a] * per_catch * elasticity
                    # This is Newton's step in log F. The log and the exponential are replaced by their Padé
                    # approximants, which are quicker and have the same root.
                    change = 2 * (survivors - implied) * implied / ((survivors + implied) * slope)
                    change = math.copysign(1.0, change) if abs(change) > 1 else change
                    shared_f *= (2 + change) / (2 - change)
                    if not abs(change) > _NEWTON_TOLERANCE:
                        break
                for a in range(age, ages if age == last else age + 1):
                    f[row, t, a] = age_f = shared_f * ratios[j, t, a]
                    z = age_f if pope else age_f + m[i, t, a]
                    dying = 1 - math.exp(-z) if z > 0.1 else -math.expm1(-z)
                    numbers[row, t, a] = catch[t, a] / (
                        dying * (half_survival[i, t, a] if pope else age_f / z)
                    )
