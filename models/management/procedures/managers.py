"""Managers who have only the data, and set a quota from them by a rule of thumb or a user's function."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.spec.evaluation import Type2
from yearclass.models.management.procedures.cycle import ManagementCycle
from yearclass.models.management.procedures.index_rules import one_over_two, type2
from yearclass.models.management.procedures.monitoring import Records

# From one replicate's data to its quota.
Function = Callable[[xr.Dataset], float]


class Manager(ABC):
    """One serves one pass through the years."""

    def __init__(self, cycle: ManagementCycle, fallback: float) -> None:
        self.cycle, self._fallback = cycle, fallback
        # By the year of the quota: where the fallback was used, and the last year with its estimated size.
        self.failed: dict[int, np.ndarray] = {}
        self.estimated: dict[int, tuple[int, np.ndarray]] = {}
        # Why the first failure happened, where that is known.
        self.cause = ""

    @abstractmethod
    def quota(self, records: Records) -> np.ndarray:
        """NaN where the procedure fails."""

    def advise(self, records: Records) -> np.ndarray:
        with np.errstate(all="ignore"):
            quota = np.broadcast_to(self.quota(records), records.replicates)
        self.failed[records.year] = failed = ~(np.isfinite(quota) & (quota >= 0))
        # One failed assessment lowers the quota once, however many years it stands for.
        share = self._fallback if self.assesses(records) else 1.0
        return np.where(failed, share * records.last_quota, quota)

    def assesses(self, records: Records) -> bool:
        return self.cycle.assessed_for(records.year) == records.year


class Empirical(Manager):
    """Between assessments the quota stays."""

    def __init__(
        self, cycle: ManagementCycle, fallback: float, rule: Callable[[Records], np.ndarray]
    ) -> None:
        super().__init__(cycle, fallback)
        self._rule, self._last = rule, np.zeros(1)

    def quota(self, records: Records) -> np.ndarray:
        if self.assesses(records):
            self._last = self._rule(records)
        return self._last


def by_type2(series: int, settings: Type2) -> Callable[[Records], np.ndarray]:
    def rule(records: Records) -> np.ndarray:
        values = records.values
        return type2(
            records.shared["year"].values, values["index"][..., series], values["catch"], settings
        ).abc

    return rule


def by_one_over_two(series: int) -> Callable[[Records], np.ndarray]:
    def rule(records: Records) -> np.ndarray:
        return one_over_two(records.values["index"][..., series], records.last_quota)

    return rule


class Custom(Empirical):
    """A user's function. On the real data it must work; on simulated data a failure is counted."""

    def __init__(self, cycle: ManagementCycle, fallback: float, name: str, function: Function) -> None:
        super().__init__(cycle, fallback, self._each)
        self._name, self._function = name, function

    def _each(self, records: Records) -> np.ndarray:
        found, last = np.full(records.replicates, np.nan), records.last_quota
        for i in range(records.replicates):
            data = records.of(i).copy(deep=True).assign_attrs(advice_year=records.year, last_quota=last[i])
            try:
                found[i] = float(self._function(data))
                cause = "" if 0 <= found[i] < np.inf else f"it returned {found[i]}"
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
            if cause and records.real:
                remedy = "Make it return one catch, not negative."
                raise InputError(
                    f"the procedure '{self._name}'", "", f"it fails on the real data ({cause})", remedy
                )
            self.cause = self.cause or cause
        return found
