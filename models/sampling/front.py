"""The order in which the states are eliminated, and where each is held meanwhile."""

import heapq
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from yearclass.models.sampling.tape.lanes import LANES


@dataclass(frozen=True)
class Front:
    """A state holds a slot from its first link to an eliminated state until it is eliminated itself.

    States go year by year, so about one year's are held at once, and cost grows linearly with the years.
    Parts of a model that no term links go one after another.
    """

    order: list[int]
    slot: dict[int, int]
    # How far the held slots reach at each step.
    reach: list[int]

    @property
    def width(self) -> int:
        return -(-max(self.reach, default=1) // LANES) * LANES

    @classmethod
    def of(cls, years: Sequence[Sequence[int]], terms: Sequence[Collection[int]]) -> Front:
        """`terms` lists the states in each term. In a year, the state that brings fewest in goes first."""
        linked: dict[int, set[int]] = defaultdict(set)
        for term in terms:
            for state in term:
                linked[state].update(term)
        order, reach, slot, held = [], [], dict[int, int](), set()
        free = list(range(sum(map(len, years))))
        for year in _apart(years, linked):
            waiting = {state: linked[state] | {state} for state in year}
            while waiting:
                state = min(waiting, key=lambda s: sum(other not in slot for other in waiting[s]))
                for other in sorted(waiting.pop(state)):
                    if other not in slot:
                        slot[other] = heapq.heappop(free)
                        held.add(slot[other])
                order.append(state)
                reach.append(max(held) + 1)
                held.remove(slot[state])
                heapq.heappush(free, slot[state])
        return cls(order, slot, reach)


def _apart(years: Sequence[Sequence[int]], linked: Mapping[int, set[int]]) -> list[list[int]]:
    """The years of each part in turn."""
    part: dict[int, int] = {}
    for first in (state for year in years for state in year):
        reached = [first]
        while reached:
            if (state := reached.pop()) not in part:
                part[state] = first
                reached += linked[state]
    found: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for t, year in enumerate(years):
        for state in year:
            found[part[state]][t].append(state)
    return [year for own in found.values() for year in own.values()]
