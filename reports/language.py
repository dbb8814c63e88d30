"""The report's language. Each sentence stands in the code in both, so neither can fall behind."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

LANGUAGES = ("en", "ja")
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
