"""The order in which the frontal Cholesky factorisation eliminates the states."""

import heapq
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from yearclass.models.sampling.tape.lanes import LANES


@dataclass(frozen=True)
class EliminationOrder:
    """The order of elimination, and each state's slot in the dense frontal matrix.

    A state holds a slot from its first link to an eliminated state until it is eliminated itself. States go
    year by year, so about one year's are held at once, and cost grows linearly with the years. Parts of a
    model that no term links go one after another.
    """

    order: list[int]
    slot: dict[int, int]
    # At each step, one more than the highest slot that is held.
    reach: list[int]

    @property
    def width(self) -> int:
        """The size of the frontal matrix, rounded up to whole SIMD vectors."""
        return -(-max(self.reach, default=1) // LANES) * LANES

    @classmethod
    def of(cls, years: Sequence[Sequence[int]], terms: Sequence[Collection[int]]) -> EliminationOrder:
        """Order the states, given those of each year and those in each term.

        Within a year, the state that brings the fewest new ones into the front goes first.
        """
        linked: dict[int, set[int]] = defaultdict(set)
        for term in terms:
            for state in term:
                linked[state].update(term)
        order, reach, slot, held = [], [], dict[int, int](), set()
        free = list(range(sum(map(len, years))))
        for year in _years_of_unlinked_parts(years, linked):
            # For each state of the year, those that it would bring into the front.
            waiting = {state: {s for s in linked[state] | {state} if s not in slot} for state in year}
            while waiting:
                state = min(waiting, key=lambda s: len(waiting[s]))
                entering = waiting.pop(state)
                for other in sorted(entering):
                    slot[other] = heapq.heappop(free)
                    held.add(slot[other])
                for others in waiting.values():
                    others -= entering
                order.append(state)
                reach.append(max(held) + 1)
                held.remove(slot[state])
                heapq.heappush(free, slot[state])
        return cls(order, slot, reach)


def _years_of_unlinked_parts(
    years: Sequence[Sequence[int]], linked: Mapping[int, set[int]]
) -> list[list[int]]:
    """Split the states into parts that no term links, and return each part's years in turn."""
    part: dict[int, int] = {}
    for first in (state for year in years for state in year):
        reached = [first]
        while reached:
            if (state := reached.pop()) not in part:
                part[state] = first
                reached += linked[state]
    by_part: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for t, year in enumerate(years):
        for state in year:
            by_part[part[state]][t].append(state)
    return [year for by_year in by_part.values() for year in by_year.values()]
