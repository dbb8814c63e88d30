"""The report's language. The code is in English, and `locale/` holds gettext catalogues of it."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from pathlib import Path

LANGUAGES = ("en", "ja")
LOCALE_FOLDER = Path(__file__).parent / "locale"
# Each language has two catalogues, searched in this order. run.json gives its warnings in every language,
# so they are kept apart, and a run in English never reads the much larger catalogue of the report.
DOMAINS = ("warnings", "report")
_language = ContextVar("language", default="en")
_names = ContextVar[Mapping[str, str]]("names")

_METHODS = {
    "bayes": ("Bayesian", "ベイズ推定"),
    "one_step": ("Bayesian, one step ahead", "ベイズ推定（1期先予測）"),
    "vpa": ("VPA", "VPA"),
    "vpa_untuned": ("Untuned VPA", "チューニングなしVPA"),
    "vpa_bootstrap": ("VPA bootstrap", "VPAブートストラップ"),
    "classical": ("Classical method", "従来法"),
}
_QUANTITIES = {
    "ssb": ("Spawning biomass", "親魚量"),
    "biomass": ("Biomass", "資源量"),
    "recruitment": ("Recruitment", "加入量"),
    "fbar": ("Fishing mortality (Fbar)", "漁獲係数（Fbar）"),
    "catch": ("Catch", "漁獲量"),
    "abundance": ("Abundance", "資源尾数"),
    "production": ("Production", "生産量"),
    "exploitation_rate": ("Exploitation rate", "漁獲割合"),
    "exploitation": ("Exploitation rate", "漁獲割合"),
    "f_over_target": ("F / target F", "F / 目標F"),
    "recruits_per_spawner": ("Recruits per spawner", "再生産成功率"),
    "larval_exploitation": ("Share of the year class taken as larvae", "仔魚期に漁獲された割合"),
    "recruits_forgone": ("Recruits forgone", "失われた加入量"),
    "ssb_forgone": ("Spawning biomass forgone", "失われた親魚量"),
    "catch_forgone": ("Catch forgone", "失われた漁獲量"),
    "f": ("Fishing mortality", "漁獲係数"),
    "b_bmsy": ("B/Bmsy", "B/Bmsy"),
    "f_fmsy": ("F/Fmsy", "F/Fmsy"),
    "msy": ("MSY", "MSY"),
    "expected_supply": ("Expected supply", "期待供給量"),
    "monthly_supply": ("Monthly supply", "月別供給量"),
    "mean_supply": ("Mean supply", "平均供給量"),
}
_UNITS = {"t": "トン", "fish": "尾", "per year": "年あたり", "fish per kg": "尾/kg"}
_UNITS |= {"index per fish or t": "指標値/尾またはトン", "fish per t": "尾/トン", "per t": "トンあたり"}


@contextmanager
def speaking(language: str, names: Mapping[str, str] | None = None) -> Iterator[None]:
    """`names` are the specification's own, in that language."""
    token, named = _language.set(language), _names.set(names or {})
    try:
        yield
    finally:
        _language.reset(token)
        _names.reset(named)


def current_language() -> str:
    """The language that `speaking` has set: English by default."""
    return _language.get()


def tr(message: str, /, *, context: str | None = None, **values: object) -> str:
    """Translate `message` into the current language, and fill its placeholders as `str.format` does.

    `message` must be a literal string, so that `make catalogue` can find it. `context` tells apart two
    uses of one English text that need different translations.
    """
    language = _language.get()
    for domain in DOMAINS if language != "en" else ():
        if translation := _translations(language, domain).get((context, message)):
            return translation.format(**values)
    return message.format(**values)


@dataclass(frozen=True)
class Message:
    """A text for a module's constants, where the language is not yet known. Calling it translates it."""

    text: str
    context: str | None = None

    def __call__(self, **values: object) -> str:
        return tr(self.text, context=self.context, **values)


@cache
def _translations(language: str, domain: str) -> dict[tuple[str | None, str], str]:
    """One catalogue by context and English text. It is read from its source, so nothing is compiled."""
    from babel.messages.pofile import read_po

    with (LOCALE_FOLDER / language / f"{domain}.po").open("rb") as file:
        return {(entry.context, str(entry.id)): str(entry.string) for entry in read_po(file) if entry.id}


def comma_separated(items: Iterable[str]) -> str:
    """A list within a sentence, with the comma of the current language."""
    return tr(", ").join(items)


def say(en: str, ja: str) -> str:
    return ja if _language.get() == "ja" else en


def own_name(name: object) -> str:
    """That of an index, fleet, regime, covariate or predator, as the specification translates it."""
    return _names.get({}).get(str(name), str(name))


def with_own_names(text: str) -> str:
    """A sentence in which such names stand in quotation marks."""
    for name, translated in _names.get({}).items():
        text = text.replace(f"「{name}」", f"「{translated}」").replace(f"'{name}'", f"'{translated}'")
    return text


def method_name(method: str) -> str:
    return say(*_METHODS.get(method, (method, method)))


def quantity_name(quantity: str) -> str:
    return say(*_QUANTITIES.get(quantity, (quantity, quantity)))


def unit_name(unit: str) -> str:
    return say(unit, _UNITS.get(unit, unit))
