"""What the reader of a VPA must be told."""

from collections.abc import Iterable, Mapping, Sequence

from yearclass.data.results import Note

_MOST_LISTED = 6
_QUANTITIES = {
    "biomass": ("biomass", "資源量"),
    "abundance": ("total numbers", "資源尾数"),
    "recruitment": ("recruitment", "加入量"),
    "ssb": ("SSB", "親魚量"),
    "fbar": ("Fbar", "Fbar"),
}


def _listed(items: Iterable[object]) -> str:
    texts = [str(item) for item in items]
    return ", ".join(texts[:_MOST_LISTED]) + (", …" if len(texts) > _MOST_LISTED else "")


def _cells(cells: Sequence[tuple[int, int]]) -> tuple[str, str]:
    return _listed(f"{y} age {a}" for y, a in cells), _listed(f"{y}年{a}歳" for y, a in cells)


def _no_vpa(en: str, ja: str) -> Note:
    return Note(
        f"No VPA was run: {en}",
        f"VPAは実行していない。{ja}",
        "no_vpa",
    )


def too_few_years(found: int, needed: int) -> Note:
    return _no_vpa(
        f"it needs {needed} years of catch at age, and there are {found}. See vpa.recent_years.",
        f"年齢別漁獲尾数が{needed}年分必要であるが、{found}年分しかない（vpa.recent_years を参照）。",
    )


def one_age() -> Note:
    return _no_vpa("it needs two ages or more in every year.", "各年に2つ以上の年齢が必要である。")


def years_without_catch(years: Iterable[int]) -> Note:
    listed = _listed(years)
    return _no_vpa(
        f"it follows each cohort through every year's catch, and there is no catch at age in {listed}. "
        "Supply it, or start the series later with data.years.",
        f"VPAには毎年の年齢別漁獲尾数が必要であるが、{listed}年にない。"
        "値を補うか、data.years で開始年を遅らせること。",
    )


def too_many_gaps(missing: int, cells: int) -> Note:
    return _no_vpa(
        f"{missing} of {cells} catches at age are missing, too many to fill in.",
        f"年齢別漁獲尾数{cells}個のうち{missing}個が欠測で、補完するには多すぎる。",
    )


def no_usable_index() -> Note:
    return _no_vpa(
        'no index has enough years to tune it. Set vpa.method = "untuned".',
        'チューニングに足りる年数の指標値がない。vpa.method = "untuned" とすること。',
    )


def no_untuned_solution() -> Note:
    return _no_vpa(
        "without tuning, no last-year F above 0.001 equals its own recent mean. Give it as vpa.terminal_f.",
        "チューニングなしでは、直近年の平均と一致する最近年のF（0.001以上）がない。"
        "vpa.terminal_f で与えること。",
    )


def no_solution_either_way() -> Note:
    return _no_vpa(
        "neither the indices nor the catches alone determine the last year's F. Give it as vpa.terminal_f.",
        "指標値からも漁獲尾数だけからも最近年のFが定まらない。vpa.terminal_f で与えること。",
    )


def no_selectivity() -> Note:
    return _no_vpa(
        "the untuned VPA, from which it takes its selectivity, has no solution. "
        'Give vpa.selectivity, with method = "fixed_selectivity".',
        "選択率を求めるためのチューニングなしVPAに解がない。"
        'method = "fixed_selectivity" として vpa.selectivity を与えること。',
    )


def no_finite_fit() -> Note:
    return _no_vpa(
        "its search failed from every start. Check the last years' catches, or try another vpa.method.",
        "どの初期値からも計算が破綻した。直近年の漁獲尾数を確かめるか、vpa.method を変えること。",
    )


def gaps_filled(cells: Sequence[tuple[int, int]]) -> Note:
    en, ja = _cells(cells)
    return Note(
        f"For the VPA only, missing catches at age were filled in from age, year and cohort effects "
        f"({len(cells)} in all: {en}).",
        f"VPAに限り、欠測の年齢別漁獲尾数を年齢・年・年級群の効果から補完した（{len(cells)}個：{ja}）。",
    )


def zeros_raised(cells: Sequence[tuple[int, int]]) -> Note:
    en, ja = _cells(cells)
    return Note(
        "The VPA cannot start a cohort from a catch of zero, so it took half that age's smallest catch "
        f"instead ({len(cells)} in all: {en}).",
        "VPAは漁獲尾数0からは計算を始められないため、その年齢の最小値の半分で置き換えた"
        f"（{len(cells)}個：{ja}）。",
    )


def series_left_out(names: Sequence[str]) -> Note:
    return Note(
        f"Too few usable years to tune the VPA, and so left out of it: {_listed(names)}.",
        f"使える年数が少ないため、VPAのチューニングから除いた指標値：{_listed(names)}。",
    )


def untuned(ignored: Sequence[str]) -> Note:
    en = "The VPA is tuned to no index: it assumes the last year's F, so its last years are poorly known."
    ja = "VPAは指標値でチューニングされていない。最近年のFは仮定によるため、直近数年の推定値は不確かである。"
    if ignored:
        en += f" It leaves out {_listed(ignored)}; vpa.method says whether it is tuned."
        ja += f"{_listed(ignored)} は使っていない。チューニングの有無は vpa.method で指定する。"
    return Note(en, ja)


def tuning_given_up() -> Note:
    return Note(
        "The indices do not determine the VPA's last-year F, so the untuned VPA stands in for the tuned one.",
        "指標値からはVPAの最近年のFが定まらないため、チューニングなしVPAで代用した。",
    )


def not_determined() -> Note:
    return Note(
        "The VPA has not converged: a last-year F runs to zero or infinity, or no index tells of it. "
        "Do not base advice on it. Raise vpa.ridge_lambda, or narrow vpa.tuned_ages.",
        "VPAは収束していない。最近年のFが0または無限大に向かうか、指標値に情報がない。"
        "管理の根拠にせず、vpa.ridge_lambda を上げるか vpa.tuned_ages を狭めること。",
        "vpa_not_determined",
    )


def negative_power(names: Sequence[str]) -> Note:
    return Note(
        f"In the VPA these indices fall as the stock rises (their power is negative): {_listed(names)}.",
        f"VPAでは次の指標値が資源の増加につれて減少する（べき係数が負）：{_listed(names)}。",
    )


def other_optima(year: int, ssb: Sequence[float]) -> Note:
    first, others = f"{ssb[0]:,.0f}", " / ".join(f"{value:,.0f}" for value in ssb[1:_MOST_LISTED])
    return Note(
        f"The VPA has {len(ssb)} solutions, and its start decides which it finds. "
        f"The best-fitting one is used, with an SSB of {first} t in {year}, against {others} t.",
        f"VPAには解が{len(ssb)}個あり、どれが得られるかは初期値による。"
        f"{year}年の親魚量は、当てはまりが最も良いため採用した解で{first}トン、他の解で{others}トンである。",
        "vpa_optima",
    )


def retrospective_bias(rho: Mapping[str, float], limit: float) -> Note:
    en = ", ".join(f"{_QUANTITIES[k][0]} {value:+.2f}" for k, value in rho.items())
    ja = "、".join(f"{_QUANTITIES[k][1]} {value:+.2f}" for k, value in rho.items())
    return Note(
        f"The VPA has a retrospective bias: Mohn's rho is beyond ±{limit:g} for {en}.",
        f"VPAにはレトロスペクティブバイアスがあり、Mohn's ρ が±{limit:g}を超えている（{ja}）。",
        "vpa_retrospective_bias",
    )


def verdict_changes(changed: Mapping[str, tuple[float, float]], limit: float) -> Note:
    en = "; ".join(f"for {_QUANTITIES[k][0]}, from {a:.3f} to {b:.3f}" for k, (a, b) in changed.items())
    ja = "、".join(f"{_QUANTITIES[k][1]}のρは{a:.3f}から{b:.3f}" for k, (a, b) in changed.items())
    return Note(
        f"The VPA's retrospective verdict rests on a local optimum. With the best optimum in every peel, "
        f"Mohn's rho crosses the limit of ±{limit:g}: it moves, {en}.",
        "VPAのレトロスペクティブ解析の判定は局所解に依存している。各回で最良の解を用いると、"
        f"Mohn's ρ は基準の±{limit:g}をまたいで変わる（{ja}）。",
    )


def no_lambda_passes(chosen: float, limit: float) -> Note:
    return Note(
        f"No ridge lambda keeps all five of the VPA's Mohn's rho within ±{limit:g}. "
        f"{chosen:g} was taken, as it has the least summed |rho|.",
        f"VPAの5つの Mohn's ρ をすべて±{limit:g}以内にする λ はない。"
        f"絶対値の合計が最小の {chosen:g} を用いた。",
    )


def no_scan(ridge: float) -> Note:
    return Note(
        f"No ridge lambda could be judged, for no retrospective of the VPA converged. {ridge:g} was taken.",
        f"VPAのレトロスペクティブ解析が収束せず、λ を選べなかった。{ridge:g} を用いた。",
    )


def years_ahead(years: Iterable[int]) -> Note:
    listed = _listed(years)
    return Note(
        f"There is no catch at age for {listed}: the VPA carries its survivors forward, "
        "and its F and catch there are assumed, not estimated.",
        f"{listed}年には年齢別漁獲尾数がない。VPAは前進計算により、Fと漁獲量は仮定値である。",
    )


def external_ends_early(last: int, last_catch: int) -> Note:
    return Note(
        f"The VPA read in ends in {last}, and knows nothing of the catches since, which run to {last_catch}.",
        f"読み込んだVPAは{last}年までの結果で、その後{last_catch}年までの漁獲は反映されていない。",
    )


def external_mismatch(ratio: float) -> Note:
    return Note(
        f"The numbers and F of the VPA read in imply {ratio:.3g} times the catches given here. "
        "Check its units, M and catch equation.",
        f"読み込んだVPAの資源尾数とFから求めた漁獲尾数は、入力の{ratio:.3g}倍である。"
        "単位、M、漁獲方程式を確かめること。",
    )


def switched_off() -> Note:
    return _no_vpa('vpa.method is "none".', 'vpa.method が "none" である。')


def run_elsewhere() -> Note:
    return Note(
        "The VPA was read from a file, so it cannot be fitted again to other data.",
        "VPAの結果はファイルから読み込んだものなので、別のデータで再計算できない。",
    )


def no_residuals() -> Note:
    return Note(
        "An untuned VPA has no residuals to resample, and so no bootstrap.",
        "チューニングなしVPAには再抽出する残差がないため、ブートストラップはできない。",
    )


def replicates_lost(lost: int, tried: int) -> Note:
    return Note(
        f"{lost} of the VPA's {tried} bootstrap replicates did not converge and are left out, "
        "so its intervals understate the uncertainty.",
        f"VPAのブートストラップ{tried}回のうち{lost}回は収束せず除外した。"
        "そのため区間は不確実性を過小に示している。",
    )


def peels_lost(lost: int, asked: int) -> Note:
    return Note(
        f"{lost} of the VPA's {asked} retrospective fits had too few years or did not converge. "
        "Mohn's rho leaves them out, and may understate the bias.",
        f"VPAのレトロスペクティブ解析{asked}回のうち{lost}回は、年数が足りないか収束しなかった。"
        "Mohn's ρ はこれらを除いた値で、偏りを過小に示すおそれがある。",
    )


def choice_changes(from_start: float, from_best: float) -> Note:
    return Note(
        f"The choice of the VPA's ridge lambda rests on local optima: the scan gives {from_start:g} from "
        f"vpa.start, but {from_best:g} with the best optimum in every peel.",
        f"VPAの λ の選択は局所解に依存している。vpa.start から求めると {from_start:g} であるが、"
        f"各回で最良の解を用いると {from_best:g} になる。",
    )
