"""Warnings for the reader of a run, as codes with values. Their sentences are in `reports/notes`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum, auto
from pkgutil import resolve_name
from typing import Any

import numpy as np


class NoteCode(StrEnum):
    """The kinds of warning. Each equals its name in lower case, which programs and saved runs rely on."""

    # The specification: reports/notes/specification.py
    LATER_YEARS_LEFT_OUT = auto()
    NEWER_DATA_LEFT_OUT = auto()
    OPEN_QUESTIONS = auto()
    SHORT_REGIME = auto()
    STALE_ADVICE_YEAR = auto()
    STALE_INTERIM_CATCH = auto()
    STALE_SPAN = auto()
    STALE_VALUE = auto()

    # How files were read: reports/notes/files.py
    COLUMN_LEFT_OUT = auto()
    DATES_AS_YEARS = auto()
    FISCAL_MONTHS = auto()
    MISSING_VALUE_CODE = auto()
    OBSERVATIONS_WEIGHTED = auto()
    SAM_ATTRIBUTE_NOT_USED = auto()
    SHORTENED_NUMBERS = auto()
    UNIT_CONTRADICTED = auto()
    UNIT_NOT_UNDERSTOOD = auto()
    VALUES_BEYOND_LAST_AGE = auto()
    YEAR_OUT_OF_SCALE = auto()

    # The standardisation of hauls: reports/notes/hauls.py
    CODES_AS_NUMBERS = auto()
    GRID_LACKS_COVARIATE = auto()
    GRID_LACKS_LEVELS = auto()
    GRID_NOT_WEIGHTED = auto()
    GRID_OUTSIDE_RANGE = auto()
    HAULS_INCOMPLETE = auto()
    HAULS_NOT_REPRODUCED = auto()
    INDEX_NOT_DETERMINED = auto()
    LEVELS_BORROWED = auto()
    NO_POSITIVE_HAUL = auto()
    SIMILAR_LEVELS = auto()
    TOTALS_LEFT_OUT = auto()
    YEARS_WITHOUT_HAULS = auto()
    ZERO_EFFORT = auto()

    # The data of an age-structured stock: reports/notes/stock_data.py
    AGE_SAMPLES_LIKE_PERCENTAGES = auto()
    AGES_BORROWED = auto()
    BIOLOGY_FILLED = auto()
    BLANK_AGES_DROPPED = auto()
    CATCH_AT_AGE_MISSING = auto()
    CATCH_WITHOUT_WEIGHT = auto()
    CATCHES_NOT_USED = auto()
    CONSTANT_STOCK_WEIGHT = auto()
    DISCARDS_MISSING = auto()
    EXTERNAL_F_UNKNOWN = auto()
    EXTERNAL_RECRUITS_UNKNOWN = auto()
    FLEET_TAKEN_AS_IDLE = auto()
    FLEETS_DIFFER_FROM_TOTAL = auto()
    GUESSED_BIOLOGY = auto()
    INDEX_AGES_LEFT_OUT = auto()
    INDEX_YEARS_LEFT_OUT = auto()
    INDEX_ZEROS = auto()
    LANDINGS_DIFFER = auto()
    LARVAL_CATCH_FILLED = auto()
    NO_INDEX = auto()
    OLDEST_AGE_CHANGES = auto()
    PLUS_GROUP_CONTRADICTED = auto()
    RAISED_TO_LANDINGS = auto()
    TOTAL_CATCH_ONLY = auto()
    UNIT_DOUBTFUL = auto()
    WEIGHTS_FILLED = auto()
    ZERO_CATCH_YEARS_UNKNOWN = auto()
    ZERO_CATCHES_FITTED = auto()
    ZERO_CATCHES_MISSING = auto()

    # Length samples and standardised indices: reports/notes/raw_data.py
    LENGTH_CLASSES_NOT_AGED = auto()
    LENGTH_KEY_CONSTANT = auto()
    LENGTH_KEY_POOLED = auto()
    LENGTH_STRATA_POOLED = auto()
    LENGTH_YEARS_NOT_LANDED = auto()
    LENGTHS_BORROWED = auto()
    LENGTHS_TAKEN_AS_INDEPENDENT = auto()
    LENGTHS_WITHOUT_LANDINGS = auto()
    MORE_AGED_THAN_MEASURED = auto()
    STANDARDISATION_APPROXIMATE = auto()
    STANDARDISATION_NOT_CONVERGED = auto()

    # The VPA: reports/notes/vpa.py
    NO_VPA = auto()
    VPA_EXTERNAL_ENDS_EARLY = auto()
    VPA_EXTERNAL_MISMATCH = auto()
    VPA_EXTERNAL_NOT_REFITTED = auto()
    VPA_GAPS_FILLED = auto()
    VPA_INDICES_LEFT_OUT = auto()
    VPA_LAMBDA_LOCAL_OPTIMA = auto()
    VPA_LAMBDA_NOT_JUDGED = auto()
    VPA_NEGATIVE_POWER = auto()
    VPA_NO_BOOTSTRAP = auto()
    VPA_NO_LAMBDA_PASSES = auto()
    VPA_NOT_DETERMINED = auto()
    VPA_OPTIMA = auto()
    VPA_PEELS_FAILED = auto()
    VPA_REPLICATES_FAILED = auto()
    VPA_RETROSPECTIVE_BIAS = auto()
    VPA_RETROSPECTIVE_LOCAL_OPTIMUM = auto()
    VPA_TUNING_FAILED = auto()
    VPA_UNTUNED = auto()
    VPA_YEARS_FILLED = auto()
    VPA_YEARS_WITHOUT_CATCH = auto()
    VPA_ZEROS_RAISED = auto()

    # The fit and its diagnostics: reports/notes/fit.py
    CHANGED_MODEL = auto()
    INDEX_POWER = auto()
    INFLUENTIAL_DATA = auto()
    MAIN_INDEX = auto()
    NO_SURVIVAL_ANOMALY = auto()
    PRIORS_DOMINATE = auto()
    SCALE_NOT_DETERMINED = auto()
    STEEP_FALL_IN_F = auto()
    UNSEEN_SSB = auto()
    UNSOUND_REFITS = auto()

    # Hatchery releases and frasyr's results: reports/notes/hatchery.py
    FRASYR_SCENARIOS_MISSING = auto()
    FRASYR_UNITS = auto()
    NO_WILD_RECRUITS = auto()
    RELEASE_SURVIVAL_ASSUMED = auto()
    RELEASE_SURVIVAL_FILLED = auto()
    RELEASES_AT_OTHER_AGES = auto()
    RELEASES_BEGIN_LATER = auto()
    RELEASES_FILLED = auto()

    # Reference points, projections and advice: reports/notes/advice.py
    ADDED_TERM_HELD = auto()
    ADVICE_WITHHELD = auto()
    BEYOND_HISTORY = auto()
    CATCH_CAPPED = auto()
    CATCH_OUTSIDE_HISTORY = auto()
    CURVE_REPLACED = auto()
    CURVE_UNITS = auto()
    INTERIM_CATCH_JUMPS = auto()
    LIMIT_IS_RECENT = auto()
    MSY_NOT_IDENTIFIED = auto()
    NO_CURVE = auto()
    NO_PREDATION = auto()
    NO_YIELD_PEAK = auto()
    NOT_PROJECTED = auto()
    PROXY_NOT_REACHED = auto()
    PROXY_NOT_SUSTAINED = auto()
    RECRUITMENT_RUN = auto()
    STOCK_COLLAPSED = auto()
    SURVIVAL_NOISE_IN_TARGET = auto()
    SURVIVAL_RUN = auto()
    TARGET_BELOW_HISTORY = auto()
    TYPE2_CATCHES_MISSING = auto()
    TYPE2_JUMP = auto()
    TYPE2_YEARS_DIFFER = auto()

    # The models without ages: reports/notes/other_models.py
    BEND_AT_LIMIT = auto()
    BETTER_MODEL = auto()
    BIOMASS_AT_FLOOR = auto()
    CATCHES_WITHOUT_EGGS = auto()
    CLASSICAL_AT_BOUND = auto()
    CLASSICAL_CATCHES_IMPOSSIBLE = auto()
    CLASSICAL_RESIDUAL_RUNS = auto()
    FORECASTS_NOT_CONVERGED = auto()
    FORECASTS_NOT_SCORED = auto()
    HIGH_PARETO_K = auto()
    LARGE_PROCESS_ERROR = auto()
    LAST_CATCH_MISSING = auto()
    MODELS_NOT_CONVERGED = auto()
    NEGATIVE_PRODUCTION = auto()
    NEGATIVE_SURVIVAL = auto()
    NO_CLASSICAL_FORECAST = auto()
    NO_EGG_SIGNAL = auto()
    NO_SUDA_ESTIMATE = auto()
    TARGET_LEAVES_NO_SURVIVORS = auto()


# Runs saved by version 0.2.0 and earlier record a note's method only in these opening words.
_SAVED_OPENINGS = {"Bayesian advice: ": "bayes", "VPA advice: ": "vpa"}


@dataclass(frozen=True, eq=False)
class Note:
    """One warning.

    Attributes
    ----------
    code
        The kind of warning, a `NoteCode`. A saved run may also hold an empty or unknown code.
    values
        The figures and names that its sentence quotes: numbers, strings, and lists or dicts of them.
    advice_of
        The method, such as "bayes" or "vpa", whose advice it concerns. It is empty for other warnings.
    saved_text
        The sentences that a saved run recorded, by language. They are shown in place of today's.
    """

    code: NoteCode | str
    values: Mapping[str, Any] = field(default_factory=dict)
    advice_of: str = ""
    saved_text: Mapping[str, str] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", _as_json(self.values))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Note):
            return NotImplemented
        if self.saved_text and other.saved_text and self.saved_text != other.saved_text:
            return False
        return (self.code, self.values, self.advice_of) == (other.code, other.values, other.advice_of)

    def __hash__(self) -> int:
        return hash((self.code, self.advice_of))

    @property
    def en(self) -> str:
        """The warning in English."""
        return self._text("en")

    @property
    def ja(self) -> str:
        """The warning in Japanese."""
        return self._text("ja")

    def _text(self, language: str) -> str:
        # `en` and `ja` are public, but the wording belongs to the reports, which this package must not
        # import. It is therefore looked up by name, and only when a sentence is asked for.
        return resolve_name("yearclass.reports.notes:note_text")(self, language)

    def record(self, with_text: bool = False) -> dict[str, object]:
        """The note as JSON data. `with_text` adds its sentences, for programs that read run.json."""
        text = {"en": self.en, "ja": self.ja} if with_text else self.saved_text
        method = {"advice_of": self.advice_of} if self.advice_of else {}
        return {**text, "code": str(self.code), "values": self.values, **method}

    @classmethod
    def from_record(cls, record: Mapping[str, Any] | list[str]) -> Note:
        """The note that `record` wrote, or one that an earlier version saved as text."""
        if isinstance(record, list):
            record = dict(zip(("en", "ja", "code"), record, strict=False))
        code, method = record.get("code", ""), record.get("advice_of", "")
        if "values" not in record:
            method = next((m for words, m in _SAVED_OPENINGS.items() if record["en"].startswith(words)), "")
        text = {language: record[language] for language in ("en", "ja") if language in record}
        return cls(NoteCode(code) if code in set(NoteCode) else code, record.get("values", {}), method, text)


def _as_json(value: object) -> object:
    """`value` in Python's own types, so that it is unchanged by saving and loading."""
    if isinstance(value, Mapping):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_as_json(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"a note's values must be numbers, strings, lists or dicts, not {type(value).__name__}")
