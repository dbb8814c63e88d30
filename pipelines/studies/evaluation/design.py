"""From a run and the user's settings to a checked design of operating models and procedures."""

import json
import runpy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path

import numpy as np
import xarray as xr

from yearclass.data.errors import InputError, suggest
from yearclass.data.results import DRAWS, Result
from yearclass.data.spec import evaluation
from yearclass.data.spec.advice import ClosedLoop, PerformanceGoal
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.evaluation import EnsembleMember, Evaluation, OperatingModelSettings
from yearclass.data.spec.loading import read_toml, validate
from yearclass.data.summaries import n_draws
from yearclass.models.management import measures
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.closed_loop import true_stock_of
from yearclass.models.management.procedures.age_monitoring import CATCH_ERRORS
from yearclass.models.management.procedures.cycle import ManagementCycle
from yearclass.models.management.procedures.index_rules import MIN_INDEX_VALUES, has_type2_scale
from yearclass.models.management.procedures.managers import Function
from yearclass.models.management.procedures.monitoring import Monitoring
from yearclass.models.management.procedures.stress import SETTINGS
from yearclass.models.management.projection import ProjectionSetup
from yearclass.pipelines import advice, run_folder, steps
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies.evaluation.batches import EvaluationSetup, OperatingModelSource
from yearclass.pipelines.studies.jobs import Job

SettingsLike = str | Path | Mapping[str, object] | None
PreparedRun = tuple[Result, dict[str, ProjectionSetup]]
_MANAGEMENT_KEYS = ("risk_year", "min_catch_ratio", "max_catch_ratio")


@dataclass(frozen=True)
class EvaluationDesign:
    """The combinations of operating model and management procedure that an evaluation simulates."""

    evaluation_setup: EvaluationSetup
    # The runs behind the truths. The first is the one that is evaluated.
    results: list[Result]
    # By truth, the position of each of its sources, with that source's number of replicates.
    shares: Mapping[str, list[tuple[int, int]]]
    # By procedure, the βs to start with; None for one that has none.
    betas: Mapping[str, tuple[float | None, ...]]
    # The lag of the catches and of each index that goes on. Empty where no procedure reads data.
    lags: Mapping[str, int]
    # A hash of everything in the first run that could change an outcome.
    key: str

    @property
    def goals(self) -> list[PerformanceGoal]:
        """The goals that a recommended procedure must meet."""
        if tune := self.evaluation_setup.settings.tune:
            return [PerformanceGoal.at_risk(tune.measure, tune.risk)]
        return measures.cautious_goals(self.evaluation_setup.sources[0].setup.settings)


def design(
    result: Result, given: SettingsLike, options: Mapping[str, object], functions: Mapping[str, Function]
) -> EvaluationDesign:
    """Read and check the settings, and plan the evaluation. `options` replace keys of the settings."""
    file, folder, raw = SETTINGS, Path(), given or {}
    if not isinstance(raw, Mapping):
        file, folder, raw = str(raw), Path(raw).parent, read_toml(Path(raw))
    validate(Evaluation, options, "the options")
    settings = validate(Evaluation, {**raw, **options}, file)
    loaded = {name: _load_function(folder, text, file, name) for name, text in settings.functions.items()}
    try:
        return _checked_design(result, settings, folder, loaded | dict(functions))
    except InputError as error:
        if error.file != SETTINGS:
            raise
        raise InputError(file, error.place, error.cause, error.remedy) from None


def _checked_design(
    result: Result, settings: Evaluation, folder: Path, functions: dict[str, Function]
) -> EvaluationDesign:
    truths = _TruthSources(result, settings, folder)
    result, setups = truths.runs[None]
    first_method = next(iter(setups))
    known = {first_method: OperatingModelSettings()} | evaluation.WORLDS | settings.truth
    names = settings.truths or [first_method, *settings.truth]
    for name in set(names) - set(known):
        raise InputError(SETTINGS, "truths", f"no truth is named '{name}'", suggest(name, known))
    worlds = {name: known[name] for name in names}
    shares = {name: truths.shares(name, world) for name, world in worlds.items()}
    betas = _starting_betas(result, setups, settings, functions)
    setup = EvaluationSetup(settings, list(truths.sources.values()), worlds, setups, functions, series=0)
    # A stress case that does not apply is refused before any work is done.
    samples = [setup.truth(name, source, np.arange(1)) for name in shares for source, _ in shares[name]]
    series, lags = 0, {}
    if settings.lags or settings.index or set(betas) - {"perfect", "lag", "shortcut", "escapement"}:
        monitoring = setup.monitoring(samples[0], 0)
        series = _index_rule_series(monitoring, set(betas))
        surveys = zip(monitoring.owners, monitoring.index_lags, monitoring.surveys.T, strict=True)
        lags = {"catch": monitoring.catch_lag} | {name: lag for name, lag, years in surveys if years.any()}
    # Copies of the sources lack their replicates, which a worker draws sooner than it would receive them.
    setup = replace(setup, series=series, sources=[replace(source) for source in setup.sources])
    return EvaluationDesign(
        setup, [run for run, _ in truths.runs.values()], shares, betas, lags, _digest(result)
    )


class _TruthSources:
    """The runs and estimates that the truths are made of, each prepared once."""

    def __init__(self, result: Result, settings: Evaluation, folder: Path) -> None:
        self._settings, self._folder = settings, folder
        # By the path that the settings give. The run that is evaluated has none.
        self.runs: dict[str | None, PreparedRun] = {None: _prepared(result, settings, "the run")}
        self.sources: dict[tuple[str | None, str, int], OperatingModelSource] = {}

    def shares(self, name: str, world: OperatingModelSettings) -> list[tuple[int, int]]:
        """Give the position of each member's source, and its number of replicates."""
        weights = np.cumsum([0.0, *(member.weight for member in world.members)])
        counts = np.diff(np.rint(weights / weights[-1] * self._settings.replicates)).astype(int).tolist()
        return [(self._position(name, member, i), counts[i]) for i, member in enumerate(world.members)]

    def _position(self, name: str, member: EnsembleMember, stream: int) -> int:
        if member.run not in self.runs:
            self.runs[member.run] = _prepared(
                run_folder.load(self._folder / str(member.run)), self._settings, member.run
            )
            _check_alike(self.runs[member.run], self.runs[None], f"truth.{name}.members")
        run, projection_setups = self.runs[member.run]
        method = member.method or str(next(iter(projection_setups)))
        if method not in projection_setups:
            cause = f"'{name}' needs the estimate '{method}', which the run lacks or cannot project"
            raise InputError(SETTINGS, "truths", cause, f"Choose from: {', '.join(projection_setups)}.")
        if (key := (member.run, method, stream)) not in self.sources:
            self.sources[key] = _source(run, projection_setups[method], self._settings, stream)
        return list(self.sources).index(key)


def _prepared(result: Result, settings: Evaluation, file: object) -> PreparedRun:
    """The run under the evaluation's settings, and the setups of its methods that have random futures."""
    if "management" not in type(result.spec).model_fields:
        raise InputError(file, "", f"the model '{result.spec.model}' gives no advice", "Choose another run.")
    if isinstance(result.spec, AgeSpec) and not result.spec.management.advice:
        cause = "its specification has management.advice = false, so it has no rule or reference points"
        raise InputError(file, "", cause, "Choose another run, or project this one with advice = true.")
    if advice.withholds_advice(result):
        cause = "its data do not determine the stock's scale, so it gives no advice"
        raise InputError(file, "", cause, 'Choose another run, or project this one with advice = "always".')
    given = settings.model_dump(mode="json", exclude_unset=True)
    changes = {key: given[key] for key in _MANAGEMENT_KEYS if key in given}
    changes["closed_loop"] = {key: given[key] for key in ClosedLoop.model_fields if key in given}
    result = replace(result, spec=steps.revised(result.spec, {"management": changes}, SETTINGS))
    try:
        every_setup = advice.projection_setups(result)
    except InputError as error:
        raise InputError(
            SETTINGS, error.place.removeprefix("management."), error.cause, error.remedy
        ) from None
    with_ages = isinstance(result.spec, AgeSpec)
    projection_setups = {
        method: _with_used_draws(setup)
        for method, setup in every_setup.items()
        if setup and (with_ages or n_draws(result.estimates[method]) > 1)
    }
    if not projection_setups:
        cause = "the run has no estimate from which futures can be simulated"
        raise InputError(file, "", cause, "Run the assessment again, without --no-bayes.")
    return result, projection_setups


def _with_used_draws(setup: ProjectionSetup) -> ProjectionSetup:
    """Drop the draws that are not used, since the setup is sent to every worker."""
    if not isinstance(setup, AgeProjectionSetup):
        return setup
    estimate = setup.estimate
    draws = estimate.draws.drop_vars(
        [k for k, v in estimate.draws.items() if v.attrs.get("auxiliary") or k == "catch_fit"]
    )
    chain, draw = (xr.DataArray(x, dims="kept") for x in np.divmod(estimate.kept, draws.sizes["draw"]))
    kept = draws.drop_vars(DRAWS, errors="ignore").isel(chain=chain, draw=draw).rename(kept="draw")
    return replace(setup, estimate=replace(estimate, draws=kept.expand_dims("chain")))


def _check_alike(other: PreparedRun, evaluated: PreparedRun, place: str) -> None:
    def layout(result: Result, projection_setups: dict[str, ProjectionSetup]) -> tuple:
        calendar, index = next(iter(projection_setups.values())).calendar, family_of(result.spec.model).INDEX
        labels = [
            result.data[name].values.tolist() for name in ("year", "age", "series") if name in result.data
        ]
        return (
            result.spec.model,
            labels,
            calendar.advice,
            calendar.risk,
            result.data[index].notnull().values.tolist(),
        )

    if layout(*other) != layout(*evaluated):
        cause = "a member differs from the run in its model, years, ages, indices or years of advice"
        raise InputError(SETTINGS, place, cause, "Give other assessments of the same data.")


def _source(
    result: Result, setup: ProjectionSetup, settings: Evaluation, stream: int
) -> OperatingModelSource:
    spec, posterior = result.spec, result.estimates.get("bayes", xr.Dataset())
    cycle = ManagementCycle.of(
        setup.settings.closed_loop, true_stock_of(setup.replicates(2), np.arange(2)), result
    )
    index = (
        None if isinstance(spec, AgeSpec) else (result.data[family_of(spec.model).INDEX], spec.errors.index)
    )
    borrowed = {name: posterior[name].median(DRAWS).values for name in CATCH_ERRORS if name in posterior}
    pool = max(setup.settings.runs, settings.replicates)
    key = f"{_digest(result)} {setup.method} {stream} {pool}"
    seeded = setup if settings.seed is None else replace(setup, seed=settings.seed)
    return OperatingModelSource(seeded, cycle, stream, pool, index, borrowed, key)


def _digest(result: Result) -> str:
    keys = [Job("", print, result.spec, result.data, draws=draws).key for draws in result.estimates.values()]  # type: ignore[arg-type]
    management = result.spec.management.model_dump(mode="json", exclude={"closed_loop": {"replicates"}})
    return sha256(json.dumps([keys, management], sort_keys=True).encode()).hexdigest()


def _obstacle(procedure: str, result: Result, projection_setups: Mapping[str, ProjectionSetup]) -> str:
    """Why an assessment cannot be made again, if it cannot."""
    if procedure not in ("vpa", "bayes"):
        return ""
    if not isinstance(result.spec, AgeSpec):
        return "only an age-structured assessment is refitted in the loop"
    if procedure not in projection_setups:
        return "the run gives no advice by that method"
    if procedure == "vpa" and result.spec.vpa.external:
        return "the run's VPA was made elsewhere"
    return "the run's model was changed by hand" if procedure == "bayes" and result.notes.get("model") else ""


def _starting_betas(
    result: Result,
    projection_setups: Mapping[str, ProjectionSetup],
    settings: Evaluation,
    functions: Mapping[str, Function],
) -> dict[str, tuple[float | None, ...]]:
    """Check the procedures, and give each one's βs."""
    for name, function in functions.items():
        if (
            not (isinstance(name, str) and name.strip() and callable(function))
            or name in evaluation.PROCEDURES
        ):
            cause = f"{name!r} is not a function under a name of its own"
            raise InputError(
                SETTINGS, "functions", cause, "Give a function, and a name that no procedure has."
            )
    default = [name for name in evaluation.RULE_PROCEDURES if not _obstacle(name, result, projection_setups)]
    names, known = (
        dict.fromkeys([*(settings.procedures or default), *functions]),
        [*evaluation.PROCEDURES, *functions],
    )
    for name in names:
        if name not in known:
            raise InputError(SETTINGS, "procedures", f"no procedure is named '{name}'", suggest(name, known))
        if obstacle := _obstacle(name, result, projection_setups):
            raise InputError(SETTINGS, "procedures", f"'{name}' cannot be run: {obstacle}", "Leave it out.")
        if name in ("vpa", "bayes") and result.spec.management.closed_loop.between == "true_f":
            cause = f"'{name}' has only the data, and cannot know the true F"
            raise InputError(
                SETTINGS, "between", cause, 'Give "quota" or "last_f", or leave the procedure out.'
            )
    given = settings.betas if isinstance(settings.betas, dict) else {}
    with_beta = [name for name in names if name in evaluation.BETA_PROCEDURES]
    for name in set(given) - set(with_beta):
        raise InputError(
            SETTINGS,
            f"betas.{name}",
            "no procedure that is run has this name and a β",
            suggest(name, with_beta),
        )
    shared = settings.betas if isinstance(settings.betas, tuple) else (result.spec.management.advice_beta,)
    betas: dict[str, tuple[float | None, ...]] = dict.fromkeys(names, (None,))
    for name in with_beta:
        betas[name] = tuple(
            sorted(set(given.get(name, (settings.type2.beta,) if name == "type2" else shared)))
        )
    return betas


def _index_rule_series(monitoring: Monitoring, procedures: set[str]) -> int:
    """Choose the series for the index rules: by default the first continuing index of adults."""
    settings, needed = monitoring.settings, bool({"type2", "one_over_two"} & procedures)
    data, sources = monitoring.data, ["catch", *monitoring.owners]
    for name in set(settings.lags) - set(sources):
        raise InputError(SETTINGS, f"lags.{name}", "no source of data has this name", suggest(name, sources))
    labels = [str(label) for label in data["series"].values]
    enough = (data["index"].count("year").values >= MIN_INDEX_VALUES) & monitoring.surveys.any(axis=0)
    usable = [label for label, good in zip(labels, enough, strict=True) if good]
    if settings.index is not None and settings.index not in usable:
        cause = f"no series of this name has {MIN_INDEX_VALUES} values and is still observed"
        raise InputError(SETTINGS, "index", cause, suggest(settings.index, usable))
    if needed and not usable:
        cause = f"the index rules need a series that has {MIN_INDEX_VALUES} values and is still observed"
        raise InputError(SETTINGS, "procedures", cause, "Leave them out.")
    adults = [
        label
        for label in usable
        if "follows" in data
        and data["follows"].sel(series=label) in ("ssb", "biomass", "exploitable_biomass")
    ]
    series = labels.index(settings.index or [*adults, *usable][0]) if needed else 0
    index = data["index"].isel(series=series)
    if "type2" in procedures and not has_type2_scale(data["year"].values, index.values, settings.type2):
        cause = f"up to then, '{labels[series]}' has fewer than {MIN_INDEX_VALUES} values, or only equal ones"
        raise InputError(SETTINGS, "type2.scale_until", cause, "Give a later year, or another index.")
    return series


def _load_function(folder: Path, text: str, file: str, name: str) -> Function:
    """Load a user's function. Its file is run and not imported, so that it is pickled by value."""
    path, _, attribute = text.rpartition(":")
    try:
        return runpy.run_path(str(folder / path))[attribute]  # type: ignore[no-any-return]
    except (Exception, SystemExit) as error:
        cause = f"{path} gives no function '{attribute}' ({type(error).__name__}: {error})"
        raise InputError(file, f"functions.{name}", cause, "Correct the file or the name.") from None
