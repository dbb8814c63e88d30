"""What a reader of the advice must be warned of."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from yearclass.data.results import Note
from yearclass.models.management.age.curves import WALK_YEARS
from yearclass.models.management.age.reference import WIDEST_FMSY

if TYPE_CHECKING:
    from yearclass.models.management.age.outlook import AgeOutlook

_METHODS = {"bayes": ("Bayesian advice", "ベイズ推定の管理方策"), "vpa": ("VPA advice", "VPAの管理方策")}
_DOUBTS = {
    "no_curve": ("recruitment is not tied to spawning biomass", "加入量が親魚量と結び付けられていない"),
    "weak": (
        "recruitment that is constant, or proportional to spawning biomass, fits about as well as the curve",
        "加入量が一定または親魚量に比例するとしても当てはまりがほぼ変わらない",
    ),
    "no_peak": (
        "yield has no peak: it rises with any F, or the stock cannot replace itself even unfished",
        "漁獲量がFとともに増え続けるか、漁獲がなくても資源が維持されず、漁獲量曲線に頂点がない",
    ),
    "unseen": (
        "the greatest yield lies at a spawning biomass below any in the series",
        "漁獲量が最大となる親魚量が過去最低値を下回る",
    ),
    "wide": (
        f"the 90% interval of Fmsy spans more than a factor of {WIDEST_FMSY:g}",
        f"Fmsyの90%区間の上限が下限の{WIDEST_FMSY:g}倍を超える",
    ),
}
# A target or projection this many times the greatest SSB of the series is flagged.
_FAR = 2.0
# A given curve this many times above or below the VPA's recruits is probably in other units.
_MISFIT = 5.0
# Shares of runs or draws below this go unmentioned, or the wildest draw would always raise a warning.
_RARE = 0.01


def warnings(outlook: AgeOutlook, projection: pd.DataFrame) -> list[Note]:
    found = [*_target(outlook), *_recruitment(outlook), *_predators(outlook)]
    found += [*_extrapolation(outlook, projection), *_capped(outlook, projection)]
    return [_of(outlook.estimate.method, *texts) for texts in found]


def _of(method: str, en: str, ja: str) -> Note:
    return Note(f"{_METHODS[method][0]}: {en}", f"{_METHODS[method][1]}：{ja}")


def _identification(outlook: AgeOutlook) -> Iterator[tuple[str, str]]:
    reference, settings = outlook.reference, outlook.estimate.settings
    if not reference.doubt or settings.target == "spr":
        return
    (en, ja), proxy = _DOUBTS[reference.doubt], f"F{settings.proxy_spr:g}%SPR"
    en, ja = f"MSY is not identified, because {en}. ", f"{ja}ため、MSYは定まりません。"
    if reference.basis == "msy":
        asked = settings.target == "msy"
        lower = (f"as Fmsy is below {proxy}", f"Fmsyが{proxy}より低いため")
        why = ("as asked", "指定どおり") if asked else lower
        yield (
            f'{en}It is still used, {why[0]}; management.target = "spr" gives the proxy {proxy}.',
            f'{ja}{why[1]}MSYを用いますが、management.target = "spr" で代替値 {proxy} を使えます。',
        )
        return
    en += f"The proxy {proxy} is used, with mean past recruitment. "
    ja += f"代替値 {proxy} と過去の平均加入量を用います。"
    if reference.fmsy_below_proxy:
        en += "It may be too high: the greatest long-run catch is projected at a lower F. "
        ja += "長期の漁獲量はより低いFで最大になるため、この値は高すぎるおそれがあります。"
    yield (
        f"{en}Set management.proxy_spr to suit the species, or give official reference points.",
        f"{ja}魚種に応じて management.proxy_spr を設定するか、公式の管理基準値を指定してください。",
    )


def _target(outlook: AgeOutlook) -> Iterator[tuple[str, str]]:
    reference, proxy = outlook.reference, f"F{outlook.estimate.settings.proxy_spr:g}%SPR"
    if {"f_target", "ssb_target", "ssb_limit"} <= set(reference.official):
        return
    yield from _identification(outlook)
    if reference.basis == "msy" and reference.without_peak >= _RARE:
        share = f"{reference.without_peak:.0%}"
        yield (
            f"yield has no peak in {share} of the draws, and these take the proxy {proxy}.",
            f"標本の{share}では漁獲量曲線に頂点がなく、代替値 {proxy} を用います。",
        )
    if reference.basis == "spr" and reference.without_proxy >= _RARE and "f_target" not in reference.official:
        share = f"{reference.without_proxy:.0%}"
        yield (
            f"no F gives {proxy} in {share} of the draws, since fish spawn before they are caught. "
            "F0.1 stands in.",
            f"漁獲される前に産卵するため、標本の{share}では {proxy} に達するFがなく、F0.1で代用します。",
        )


def _extrapolation(outlook: AgeOutlook, projection: pd.DataFrame) -> Iterator[tuple[str, str]]:
    greatest = np.nanmax(np.median(outlook.estimate.values("ssb"), axis=1))
    ssb = projection[(projection["scenario"] == outlook.advised) & (projection["quantity"] == "ssb")]
    target, reached = (
        np.median(outlook.reference.points.ssb_target) / greatest,
        ssb["median"].max() / greatest,
    )
    if max(target, reached) > _FAR:
        yield (
            f"the target is {target:.1f} times the greatest spawning biomass of the series, and the advised "
            f"rule leads to {reached:.1f} times. Both assume that growth, survival and recruitment hold at a "
            "stock size never seen.",
            f"目標管理基準値は過去最大の親魚量の{target:.1f}倍で、将来予測は{reached:.1f}倍に達します。"
            "観測されたことのない資源水準でも成長・生残・加入が変わらないと仮定しています。",
        )


def _recruitment(outlook: AgeOutlook) -> Iterator[tuple[str, str]]:
    choice, pairs = outlook.reference.choice, outlook.reference.choice.pairs
    if choice.replaced:
        yield (
            "the data do not determine the recruitment curve, so a hockey stick is projected in its place. "
            "management.vpa.recruitment.curve overrides this.",
            "再生産曲線がデータから定まらないため、将来予測にはホッケー・スティック型を用います。"
            "management.vpa.recruitment.curve で変更できます。",
        )
    if choice.recruitment.curve == "mean":
        recent = choice.source == "recent" and pairs.used.sum() == WALK_YEARS
        en, ja = (f" of the last {WALK_YEARS} years", f"直近{WALK_YEARS}年の") if recent else ("", "")
        yield (
            f"future recruitment varies about the mean{en} however few the spawners, so the risk of heavy "
            "fishing is understated.",
            f"将来の加入量は親魚量によらず{ja}平均の周りで変動するため、強い漁獲のリスクは過小評価されます。",
        )
    ratio = float(np.median((choice.recruitment.expected(pairs.ssb) / pairs.recruits)[pairs.used]))
    if choice.source == "given" and not 1 / _MISFIT < ratio < _MISFIT:
        yield (
            f"the given curve predicts {ratio:.2g} times the VPA's recruits. Check the units of a and b.",
            f"指定された再生産曲線はVPAの加入量の{ratio:.2g}倍を予測します。"
            "a と b の単位を確認してください。",
        )


def _predators(outlook: AgeOutlook) -> Iterator[tuple[str, str]]:
    settings = outlook.estimate.settings
    if (settings.predator_biomass or settings.predator_ratios) and not outlook.stock.predation:
        yield (
            "this method does not estimate predation, so the scenarios for predators do not apply to it.",
            "この手法は捕食を推定しないため、捕食者のシナリオは適用されません。",
        )


def _capped(outlook: AgeOutlook, projection: pd.DataFrame) -> Iterator[tuple[str, str]]:
    rows = projection[(projection["quantity"] == "p_capped") & (projection["mean"] >= _RARE)]
    if len(rows):
        # All scenarios share the years before the advice, so those are named by year.
        interim = rows["year"] < outlook.estimate.calendar.advice
        names = ", ".join(rows["year"].astype(str).where(interim, rows["scenario"]).unique())
        most = f"{rows['mean'].max():.0%}"
        yield (
            f"the stock cannot give the catch asked for in up to {most} of a year's runs ({names}). "
            "F is capped at management.max_f there, and the tables show what is taken.",
            f"年によっては試行の最大{most}で、指定の漁獲量を漁獲できません（{names}）。その場合はFを "
            "management.max_f で打ち切り、表には実際に漁獲される量を示します。",
        )
