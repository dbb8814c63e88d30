"""What the families that project a stock without ages have in common."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from yearclass.data.results import Result, StepResults
from yearclass.data.spec.base import Spec
from yearclass.pipelines.family import Family

if TYPE_CHECKING:
    from yearclass.models.management.rules import Rule


class PooledFamily[SpecT: Spec](Family[SpecT]):
    """A family that gives advice for a stock without ages. A subclass defines `projection_setups`."""

    HAS_ADVICE = True

    def advise(self, result: Result[SpecT], rules: Mapping[str, Rule] | None = None) -> StepResults:
        from yearclass.pipelines.advice import advise

        return advise(result, rules)
