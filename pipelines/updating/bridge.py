"""The advice bridge: from the previous advice to the new one, by revised data, new data and settings."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.results import Result
from yearclass.data.revisions import same_values
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.changes import changes_fit, differing_keys
from yearclass.models.management.bridge import BRIDGE_COLUMNS, StepAdvice
from yearclass.pipelines import steps
from yearclass.pipelines.advice import projection_setups, withholds_advice
from yearclass.pipelines.studies.refits import run_status

FIT_COLUMNS = ["method", "step", "status", "error"]
# The VPA's diagnostics, which do not change its estimate.
_NO_DIAGNOSTICS = {"vpa": {"bootstrap": 0, "jackknife": False, "m_factors": []}}


@dataclass(frozen=True)
class BridgeStep:
    """One method's advice after one step, with the assessment behind it. A step that failed has none."""

    assessment: Result | None = None
    advice: StepAdvice = field(default_factory=StepAdvice)
    error: str = ""

    def status(self, method: str) -> str:
        """The status of its fit, which is one of those in data/statuses.py."""
        return "failed" if self.assessment is None else run_status(self.assessment, method)


@dataclass
class AdviceBridge:
    """The steps between two runs, for each method by which both give advice.

    A step is fitted only if its data or model differ from those of every fit that exists already.
    """

    previous: Result
    new: Result
    progress: steps.Progress = steps.silent
    # By method, and then by the step's name.
    by_method: dict[str, dict[str, BridgeStep]] = field(default_factory=dict, init=False)

    def build(self, revised: steps.Inputs, extended: steps.Inputs | InputError) -> None:
        """Take the steps through the `revised` data and the `extended` data, under the previous settings.

        `extended` is an error if those settings could not read the new data.
        """
        methods = [method for method in self.new.advice if method in self.previous.advice]
        self.by_method = {method: {"previous": self._of_run(self.previous, method)} for method in methods}
        for name, inputs in (("revised_data", revised), ("new_data", extended)):
            for method, step in self._next_steps(name, inputs).items():
                self.by_method[method][name] = step
        for method in methods:
            self.by_method[method]["settings"] = self._of_run(self.new, method)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Give advice_bridge.csv, and advice_bridge_fits.csv with the status of each of its rows."""
        rows = [(method, *item) for method, by_name in self.by_method.items() for item in by_name.items()]
        advice = [(method, name, *step.advice) for method, name, step in rows]
        fits = [(method, name, step.status(method), step.error) for method, name, step in rows]
        return {
            "advice_bridge": pd.DataFrame(advice, columns=BRIDGE_COLUMNS),
            "advice_bridge_fits": pd.DataFrame(fits, columns=FIT_COLUMNS),
        }

    def _of_run(self, run: Result, method: str) -> BridgeStep:
        """A run's own figures for the new advice year. They are projected only if its tables end too soon."""
        year = self.new.advice[method].year
        advice = StepAdvice.tabulated(run.tables, method, run.advice[method].scenario, year)
        return BridgeStep(run, advice) if advice else self._projected(run, method)

    def _next_steps(self, name: str, inputs: steps.Inputs | InputError) -> dict[str, BridgeStep]:
        if isinstance(inputs, InputError):
            return dict.fromkeys(self.by_method, BridgeStep(error=str(inputs)))
        reused = {method: step for method in self.by_method if (step := self._reused(inputs, method))}
        if not (unfitted := [method for method in self.by_method if method not in reused]):
            return reused
        try:
            fitted = self._fitted(name, inputs, unfitted)
        except InputError as error:
            return reused | dict.fromkeys(unfitted, BridgeStep(error=str(error)))
        return reused | {method: self._projected(fitted, method) for method in unfitted}

    def _reused(self, inputs: steps.Inputs, method: str) -> BridgeStep | None:
        """The step for these inputs, if an earlier step or the new run has fitted them."""
        for step in (*self.by_method[method].values(), self._of_run(self.new, method)):
            if (run := step.assessment) is None or not same_values(run.data, inputs.data):
                continue
            keys = differing_keys(run.spec, inputs.spec)
            if any(changes_fit(path, method) for path in keys):
                continue
            if all(path[0] in ("sampler", "vpa") for path in keys):
                return step
            return self._projected(replace(run, spec=inputs.spec), method)
        return None

    def _fitted(self, name: str, inputs: steps.Inputs, methods: Sequence[str]) -> Result:
        """Estimate the stock as a run would, with the sampler of the new run and without advice."""
        spec = inputs.spec.model_copy(update={"sampler": self.new.spec.sampler})
        if isinstance(spec, AgeSpec):
            spec = steps.revised(spec, _NO_DIAGNOSTICS)

        def progress(stage: str, done: float | None) -> None:
            self.progress(f"Bridge, {name.replace('_', ' ')}: {stage}", done)

        bayes = "bayes" in methods
        fitted = steps.estimate(replace(inputs, spec=spec), bayes=bayes, model=None, progress=progress)
        return replace(fitted, spec=inputs.spec.model_copy(update={"sampler": spec.sampler}))

    def _projected(self, run: Result, method: str) -> BridgeStep:
        year, settings = self.new.advice[method].year, run.spec.management
        years = max(settings.years, year - run.spec.data_years(run.data).last_catch)
        spec = run.spec.model_copy(update={"management": settings.model_copy(update={"years": years})})
        if withholds_advice(run):
            return BridgeStep(error="The data do not determine the stock's scale.")
        estimates: dict[str, xr.Dataset] = {method: run.estimates[method]} if method in run.estimates else {}
        try:
            setup = projection_setups(replace(run, spec=spec, estimates=estimates)).get(method)
            if setup is None:
                return BridgeStep(error="This method gives no estimate that can be projected.")
            return BridgeStep(run, StepAdvice.projected(setup.replicates(settings.runs), year))
        except InputError as error:
            return BridgeStep(error=str(error))
