"""What a reader of the advice must be warned of."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from yearclass.data.age.review import as_landed
from yearclass.data.results import Note
from yearclass.models.management.age.per_recruit import ssb_per_recruit
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.age.reference import WIDEST_FMSY
from yearclass.models.management.age.stock_recruit import WALK_YEARS

# A note's code, and its text in English and Japanese.
Wording = tuple[str, str, str]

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
    "beyond": (
        "the greatest yield lies at a spawning biomass above any whose recruits have been seen",
        "漁獲量が最大となる親魚量が、加入量を観測できた親魚量の最大値を上回る",
    ),
    "wide": (
        f"the 90% interval of Fmsy spans more than a factor of {WIDEST_FMSY:g}",
        f"Fmsyの90%区間の上限が下限の{WIDEST_FMSY:g}倍を超える",
    ),
}
# A projection this many times the greatest SSB of the series is flagged.
_FAR = 2.0
# A catch before the advice year that is this many times above or below the last one is flagged.
_JUMP = 2.0
# A given curve this many times above or below the VPA's recruits is probably in other units.
_MISFIT = 5.0
# An anomaly is pointed out when the medians of so many last years share a sign, and their mean probably does.
_SIGN_YEARS, _SIGN_CHANCE = 5, 0.9
# Survival noise that raises the target by more than this share is pointed out.
_INFLATED = 0.05
# Shares of replicates or draws below this go unmentioned, or the wildest draw would always raise a warning.
_RARE = 0.01


def warnings(setup: AgeProjectionSetup, projection: pd.DataFrame, advised_catch: float) -> list[Note]:
    found = [*_target(setup), *_recruitment(setup), *_predators(setup), *_limit(setup)]
    found += [*_extrapolation(setup, projection), *_unseen_catch(setup, advised_catch)]
    found += [*_survival_noise(setup), *_anomalies(setup), *_capped(setup, projection)]
    found += _interim_catch(setup, projection)
    who = _METHODS[setup.method]
    return [Note(f"{who[0]}: {en}", f"{who[1]}：{ja}", code) for code, en, ja in found]


def _identification(setup: AgeProjectionSetup) -> Iterator[Wording]:
    reference, settings = setup.reference, setup.estimate.settings
    if not reference.doubt or settings.target == "spr":
        return
    (en, ja), proxy = _DOUBTS[reference.doubt], f"F{settings.proxy_spr:g}%SPR"
    en, ja = f"MSY is not identified, because {en}. ", f"{ja}ため、MSYは定まらない。"
    if reference.basis == "msy":
        asked = settings.target == "msy"
        lower = (f"as Fmsy is below {proxy}", f"Fmsyが{proxy}より低いため")
        why = ("as asked", "指定どおり") if asked else lower
        yield (
            "msy_not_identified",
            f'{en}It is still used, {why[0]}; management.target = "spr" gives the proxy {proxy}.',
            f'{ja}{why[1]}MSYを用いるが、management.target = "spr" で代替値 {proxy} を使える。',
        )
        return
    past = settings.proxy_recruitment == "past"
    en += f"The proxy {proxy} is used, with {'mean past' if past else 'the projected'} recruitment. "
    ja += f"代替値 {proxy} と{'過去の平均加入量' if past else '将来予測と同じ加入量'}を用いる。"
    if reference.fmsy_below_proxy:
        en += "It may be too high: the greatest long-run catch is projected at a lower F. "
        ja += "長期の漁獲量はより低いFで最大になるため、この値は高すぎるおそれがある。"
    yield (
        "msy_not_identified",
        f"{en}Set management.proxy_spr to suit the species, or give agreed reference points.",
        f"{ja}魚種に応じて management.proxy_spr を設定するか、合意された管理基準値を指定すること。",
    )


def _target(setup: AgeProjectionSetup) -> Iterator[Wording]:
    reference, proxy = setup.reference, f"F{setup.estimate.settings.proxy_spr:g}%SPR"
    if {"f_target", "ssb_target", "ssb_limit"} <= set(reference.official):
        return
    yield from _identification(setup)
    if reference.basis == "msy" and reference.without_peak >= _RARE:
        share = f"{reference.without_peak:.0%}"
        yield (
            "no_yield_peak",
            f"yield has no peak in {share} of the draws, and these take the proxy {proxy}.",
            f"標本の{share}では漁獲量曲線に頂点がなく、代替値 {proxy} を用いる。",
        )
    if reference.basis == "spr" and reference.without_proxy >= _RARE and "f_target" not in reference.official:
        share = f"{reference.without_proxy:.0%}"
        yield (
            "proxy_not_reached",
            f"no F gives {proxy} in {share} of the draws, since fish spawn before they are caught. "
            "F0.1 stands in.",
            f"漁獲される前に産卵するため、標本の{share}では {proxy} に達するFがなく、F0.1で代用する。",
        )
    if reference.basis == "spr" and reference.unsustained >= _RARE and "ssb_target" not in reference.official:
        share = f"{reference.unsustained:.0%}"
        yield (
            "proxy_not_sustained",
            f"in {share} of the draws recruitment cannot sustain {proxy}, so that F is too high there. Their "
            "target is half the lowest spawning biomass of the series.",
            f"標本の{share}では加入が {proxy} を支えられず、このFは高すぎる。"
            "それらの標本では過去最低親魚量の半分を目標とする。",
        )


def _limit(setup: AgeProjectionSetup) -> Iterator[Wording]:
    estimate, reference = setup.estimate, setup.reference
    ssb = np.median(estimate.values("ssb"), axis=1)[estimate.years <= setup.calendar.last_catch]
    year = int(estimate.years[np.nanargmin(ssb)])
    from_history = np.mean(reference.points.ssb_limit == reference.stock.lowest_ssb) >= 0.5
    if from_history and year > setup.calendar.last_catch - _SIGN_YEARS:
        yield (
            "limit_is_recent",
            f"the limit is the lowest spawning biomass of the series, that of {year}. The stock has not "
            "shown that it recovers from there, so the limit may be too low. "
            "management.ssb_limit sets another.",
            f"限界管理基準値は過去最低親魚量（{year}年）である。この水準から回復した実績はなく、低すぎるおそれがある。"
            "management.ssb_limit で変更できる。",
        )


def _extrapolation(setup: AgeProjectionSetup, projection: pd.DataFrame) -> Iterator[Wording]:
    greatest = np.nanmax(np.median(setup.estimate.values("ssb"), axis=1))
    ssb = projection[(projection["scenario"] == setup.advised) & (projection["quantity"] == "ssb")]
    target, reached = (
        np.median(setup.reference.points.ssb_target) / greatest,
        ssb["median"].max() / greatest,
    )
    if target > 1 or reached > _FAR:
        yield (
            "beyond_history",
            f"the target is {target:.1f} times the greatest spawning biomass of the series, and the advised "
            f"rule leads to {reached:.1f} times. The advice assumes that growth, survival and recruitment "
            "hold at a stock size never seen.",
            f"目標管理基準値は過去最大の親魚量の{target:.1f}倍で、将来予測は{reached:.1f}倍に達する。"
            "観測されたことのない資源水準でも成長・生残・加入が変わらないと仮定している。",
        )
    least = np.median(setup.reference.points.ssb_target) / np.median(setup.stock.lowest_ssb)
    if least < 1:
        yield (
            "target_below_history",
            f"the target is {least:.2f} times the lowest spawning biomass of the series. The data do not "
            "show how the stock recruits there.",
            f"目標管理基準値は過去最低親魚量の{least:.2f}倍であり、その水準での加入は観測されていない。",
        )


def _past_catches(setup: AgeProjectionSetup) -> pd.Series:
    """As the report shows them: as landed, or else as estimated."""
    estimate = setup.estimate
    fitted = pd.Series(np.median(estimate.values("catch"), axis=1), estimate.years)
    return as_landed(estimate.data).to_series().fillna(fitted).loc[: setup.calendar.last_catch]


def _unseen_catch(setup: AgeProjectionSetup, advised: float) -> Iterator[Wording]:
    catches = _past_catches(setup).values
    nearest = np.clip(advised, np.nanmin(catches), np.nanmax(catches))
    if nearest != advised and nearest > 0:
        en, ja = ("greatest", "最大") if advised > nearest else ("smallest", "最小")
        yield (
            "catch_outside_history",
            f"the advised catch is {advised / nearest:.2f} times the {en} catch of the series.",
            f"算定された漁獲量は過去{ja}の漁獲量の{advised / nearest:.2f}倍である。",
        )


def _interim_catch(setup: AgeProjectionSetup, projection: pd.DataFrame) -> Iterator[Wording]:
    """Current F is a mean of several years, and so is far from the next year's where F has just moved."""
    estimate, year = setup.estimate, setup.calendar.last_catch + 1
    rows = projection[(projection["quantity"] == "catch") & (projection["year"] == year)]
    last = _past_catches(setup).iloc[-1]
    if estimate.settings.interim_catch is not None or year >= setup.calendar.advice or not last > 0:
        return
    if not 1 / _JUMP < (ratio := rows["median"].iloc[0] / last) < _JUMP:
        yield (
            "interim_catch_jumps",
            f"fishing at the current F in {year} would take {ratio:.2g} times the catch of {year - 1}, "
            "and the advice starts from what that leaves. Give the catch expected as "
            "management.interim_catch.",
            f"{year}年は現状の漁獲圧を仮定しており、漁獲量は{year - 1}年の{ratio:.2g}倍になる。"
            "ABCはその後の資源から算定される。見込まれる漁獲量を management.interim_catch に指定すること。",
        )


def _survival_noise(setup: AgeProjectionSetup) -> Iterator[Wording]:
    stock = setup.reference.stock
    fishing = (stock.biology, stock.selectivity, setup.reference.points.rate)
    more = np.median(ssb_per_recruit(*fishing, stock.mean_survival_noise) / ssb_per_recruit(*fishing)) - 1
    if more > _INFLATED and "ssb_target" not in setup.reference.official:
        yield (
            "survival_noise_in_target",
            f"noise in survival has a mean above its median, and this adds {more:.0%} to the spawning "
            "biomass per recruit at the target. management.survival_noise_in_targets = false leaves it out.",
            f"生残の変動は平均が中央値を上回るため、目標での加入量あたり親魚量が{more:.0%}大きくなっている。"
            "management.survival_noise_in_targets = false で除外できる。",
        )


def _anomalies(setup: AgeProjectionSetup) -> Iterator[Wording]:
    estimate, last = setup.estimate, setup.calendar.last_catch
    # No catch has yet been seen that bears on the last year's survival.
    for name, end, en, ja in (
        (
            "survival_anomaly",
            last - 1,
            "survival has been {} than catch and M explain",
            "生残が漁獲とMで説明できるより{}",
        ),
        (
            "recruitment_residual",
            last,
            "recruitment has been {} than the curve gives",
            "加入量が再生産関係より{}",
        ),
    ):
        if name not in estimate.draws or (
            name == "recruitment_residual" and setup.reference.choice.source == "recent"
        ):
            continue
        recent = estimate.values(name)[estimate.within((end - _SIGN_YEARS + 1, end))]
        sign = np.sign(np.median(recent))
        if (sign * np.median(recent, axis=1) > 0).all() and np.mean(
            sign * recent.mean(axis=0) > 0
        ) >= _SIGN_CHANCE:
            words, size = (
                ("higher", "高い") if sign > 0 else ("lower", "低い"),
                f"{abs(np.expm1(np.median(recent))):.0%}",
            )
            yield (
                f"{name.partition('_')[0]}_run",
                f"{en.format(words[0])} in each year of {end - _SIGN_YEARS + 1}–{end}, typically by {size}. "
                "advice_sensitivity.csv shows what it would mean if this lasted.",
                f"{end - _SIGN_YEARS + 1}–{end}年は毎年、{ja.format(words[1])}（中央値で{size}）。"
                "これが続く場合の算定結果は advice_sensitivity.csv に示す。",
            )


def _recruitment(setup: AgeProjectionSetup) -> Iterator[Wording]:
    choice, pairs = setup.reference.choice, setup.reference.choice.pairs
    if choice.replaced:
        en, ja = (
            ("the recent mean", "近年の平均")
            if choice.source == "recent"
            else ("a hockey stick", "ホッケー・スティック型")
        )
        yield (
            "curve_replaced",
            f"the data do not determine the recruitment curve, so {en} is projected in its place. "
            "management.vpa.recruitment.curve overrides this.",
            f"再生産関係がデータから定まらないため、将来予測には{ja}を用いる。"
            "management.vpa.recruitment.curve で変更できる。",
        )
    if choice.recruitment.slope is None:
        recent = choice.source == "recent" and pairs.used.sum() == WALK_YEARS
        en, ja = (f" of the last {WALK_YEARS} years", f"直近{WALK_YEARS}年の") if recent else ("", "")
        yield (
            "no_curve",
            f"future recruitment varies about the mean{en} however few the spawners, so the risk of heavy "
            "fishing is understated.",
            f"将来の加入量は親魚量によらず{ja}平均の周りで変動するため、強い漁獲のリスクは過小評価される。",
        )
    ratio = float(np.median((choice.recruitment.expected(pairs.ssb) / pairs.recruits)[pairs.used]))
    if choice.source == "given" and not 1 / _MISFIT < ratio < _MISFIT:
        yield (
            "curve_units",
            f"the given curve predicts {ratio:.2g} times the VPA's recruits. Check the units of a and b.",
            f"指定された再生産関係はVPAの加入量の{ratio:.2g}倍を予測する。a と b の単位を確認すること。",
        )


def _predators(setup: AgeProjectionSetup) -> Iterator[Wording]:
    settings = setup.estimate.settings
    if (settings.predator_biomass or settings.predator_ratios) and not setup.stock.predation:
        yield (
            "no_predation",
            "this method does not estimate predation, so the scenarios for predators do not apply to it.",
            "この手法は捕食を推定しないため、捕食者のシナリオは適用されない。",
        )


def _capped(setup: AgeProjectionSetup, projection: pd.DataFrame) -> Iterator[Wording]:
    rows = projection[(projection["quantity"] == "p_capped") & (projection["mean"] >= _RARE)]
    if len(rows):
        # All scenarios share the years before the advice, so those are named by year.
        interim = rows["year"] < setup.estimate.calendar.advice
        names = ", ".join(rows["year"].astype(str).where(interim, rows["scenario"]).unique())
        most = f"{rows['mean'].max():.0%}"
        yield (
            "catch_capped",
            f"the stock cannot give the catch asked for in up to {most} of a year's runs ({names}). "
            "F is capped at management.max_f there, and the tables show what is taken.",
            f"年によっては試行の最大{most}で、指定の漁獲量を漁獲できない（{names}）。その場合はFを "
            "management.max_f で打ち切り、表には実際に漁獲される量を示す。",
        )
