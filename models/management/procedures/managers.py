"""Managers who have only the data, and set a quota from them by an empirical rule or a user's function."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.spec.evaluation import Type2Settings
from yearclass.models.management.procedures.cycle import ManagementCycle
from yearclass.models.management.procedures.index_rules import index_trigger, one_over_two, type2
from yearclass.models.management.procedures.monitoring import ManagerData

# A user's procedure, which takes one replicate's data and gives its quota.
Function = Callable[[xr.Dataset], float]
# A rule that takes all replicates' data and gives their quotas.
EmpiricalRule = Callable[[ManagerData], np.ndarray]


class Manager(ABC):
    """Sets quotas from data and records its failures. Each pass through the years needs a new instance.

    Where the procedure fails, the quota is `fallback` times the last one.
    """

    def __init__(self, cycle: ManagementCycle, fallback: float) -> None:
        self.cycle, self._fallback = cycle, fallback
        # By the year of the quota, the replicates in which the procedure failed.
        self.failed: dict[int, np.ndarray] = {}
        # By the year of the quota, the last year of the data and the stock size estimated for it.
        self.estimated: dict[int, tuple[int, np.ndarray]] = {}
        # The cause of the first failure, if it is known.
        self.cause = ""

    @abstractmethod
    def quota(self, records: ManagerData) -> np.ndarray:
        """Give each replicate's quota, or NaN where the procedure fails."""

    def advise(self, records: ManagerData) -> np.ndarray:
        """Give each replicate's quota, with the fallback where the procedure fails."""
        with np.errstate(all="ignore"):
            quota = np.broadcast_to(self.quota(records), records.replicates)
        self.failed[records.year] = failed = ~(np.isfinite(quota) & (quota >= 0))
        # One failed assessment lowers the quota once, however many years it stands for.
        share = self._fallback if self.assesses(records) else 1.0
        return np.where(failed, share * records.last_quota, quota)

    def assesses(self, records: ManagerData) -> bool:
        """Say whether a new assessment is made for this year's quota."""
        return self.cycle.assessed_for(records.year) == records.year


class EmpiricalManager(Manager):
    """Applies a rule directly to the data. Between assessments the quota stays as it is."""

    def __init__(self, cycle: ManagementCycle, fallback: float, rule: EmpiricalRule) -> None:
        super().__init__(cycle, fallback)
        self._rule, self._quota = rule, np.zeros(1)

    def quota(self, records: ManagerData) -> np.ndarray:
        if self.assesses(records):
            self._quota = self._rule(records)
        return self._quota


def type2_rule(series: int, settings: Type2Settings) -> EmpiricalRule:
    """Make the type-2 rule for the index at this position."""

    def rule(records: ManagerData) -> np.ndarray:
        years, values = records.shared["year"].values, records.values
        return type2(years, values["index"][..., series], values["catch"], settings).abc

    return rule


def one_over_two_rule(series: int) -> EmpiricalRule:
    """Make the 1-over-2 rule for the index at this position.

    Its trigger comes from the real data alone, so that it does not fall with the simulated stock.
    """

    def rule(records: ManagerData) -> np.ndarray:
        trigger = index_trigger(records.shared["index"].isel(series=series).values)
        return one_over_two(records.values["index"][..., series], records.last_quota, trigger)

    return rule


class UserFunctionManager(EmpiricalManager):
    """Calls a user's function. It must work on the real data; on simulated data its failures are counted."""

    def __init__(self, cycle: ManagementCycle, fallback: float, name: str, function: Function) -> None:
        super().__init__(cycle, fallback, self._call_for_each_replicate)
        self._name, self._function = name, function

    def _call_for_each_replicate(self, records: ManagerData) -> np.ndarray:
        quotas, last = np.full(records.replicates, np.nan), records.last_quota
        for i in range(records.replicates):
            data = records.of(i).copy(deep=True).assign_attrs(advice_year=records.year, last_quota=last[i])
            try:
                quotas[i] = float(self._function(data))
                cause = "" if 0 <= quotas[i] < np.inf else f"it returned {quotas[i]}"
            # A call of sys.exit would otherwise end the study without a word.
            except (Exception, SystemExit) as error:
                cause = f"{type(error).__name__}: {error}"
            if cause and records.real:
                remedy = "Make it return one catch, not negative."
                raise InputError(
                    f"the procedure '{self._name}'", "", f"it fails on the real data ({cause})", remedy
                )
            self.cause = self.cause or cause
        return quotas
