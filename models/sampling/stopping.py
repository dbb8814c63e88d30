"""When chains may stop, and how far they are extended if they may not.

The first check and the last apply the definition of convergence as it stands. Every check between them is
one more chance to pass by luck, so there the chains must pass with a margin. Long chains are thinned, and
every check judges the thinned draws, which are the ones that users get.
"""

import math
from dataclasses import dataclass

from yearclass.data.limits import MAX_DRAWS
from yearclass.data.results import ESS_FLOOR, RHAT_LIMIT, Convergence
from yearclass.data.spec.base import Sampler

# The margins. That of the ESS is about twice the standard error of its estimate.
_ESS_TO_STOP = 1.25 * ESS_FLOOR
_RHAT_TO_STOP = 1 + 0.9 * (RHAT_LIMIT - 1)
# Each retry that is allowed lets the chains grow by the first factor, up to the second.
_GROWTH_PER_RETRY, _MAX_GROWTH = 4, 16
# Thinning leaves at least this many draws in all, which loses little of an ESS that is near its floor.
_THINNED_DRAWS = 5 * ESS_FLOOR


def longest_length(settings: Sampler) -> int:
    """Return the length to which each chain may be extended. With no retries it is never extended."""
    return int(min(settings.draws * min(_GROWTH_PER_RETRY**settings.retries, _MAX_GROWTH), MAX_DRAWS))


def thinned_length(settings: Sampler) -> int:
    """Return the most draws that are returned from each chain. A longer chain is thinned to this length."""
    return min(max(settings.draws, math.ceil(_THINNED_DRAWS / settings.chains)), longest_length(settings))


@dataclass(frozen=True)
class StoppingRule:
    """The rule for chains that are first checked at `shortest` draws and end at `longest`."""

    shortest: int
    longest: int
    # The least and the greatest factor by which the chains grow from one check to the next.
    growth: tuple[float, float]

    @classmethod
    def of(cls, settings: Sampler, growth: tuple[float, float]) -> StoppingRule:
        """Return the rule for these settings."""
        return cls(settings.draws, longest_length(settings), growth)

    def stops(self, verdict: Convergence, length: int) -> bool:
        """Tell whether chains of this length, which have not diverged, are finished."""
        if length >= self.longest or (length == self.shortest and verdict.converged):
            return True
        return _shortfall(verdict) <= 1

    def expected_length(self, verdict: Convergence, length: int) -> int:
        """Return the length at which the chains would stop, if they went on mixing as they have."""
        return self._grown(length, max(_shortfall(verdict), self.growth[0]))

    def next_length(self, verdict: Convergence, length: int) -> int:
        """Return the length of the next check."""
        return min(self.expected_length(verdict, length), self._grown(length, self.growth[1]))

    def _grown(self, length: int, factor: float) -> int:
        return min(10 * math.ceil(min(length * factor, self.longest) / 10), self.longest)


def _shortfall(verdict: Convergence) -> float:
    """Return how many times longer the chains need to be. Both 1 / ESS and R-hat - 1 fall as 1 / length."""
    ess = max(min(verdict.ess_bulk_min, verdict.ess_tail_min), 1.0)
    return max(_ESS_TO_STOP / ess, (verdict.rhat_max - 1) / (_RHAT_TO_STOP - 1))
