"""The page of a closed-loop evaluation."""

import pandas as pd

from yearclass.data.spec.evaluation import World
from yearclass.reports.advice.closed_loop import assumptions
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.evaluation import figures, verdict
from yearclass.reports.evaluation.evaluated import Evaluated, case_name
from yearclass.reports.language import method_name, say
from yearclass.reports.numbers import number, scale
from yearclass.reports.page import Page
from yearclass.reports.run import caveats_of_fit


def evaluation_page(found: Evaluated) -> Page:
    (start, end), name, count = found.years, found.results[0].spec.name, found.settings.replicates
    design = say(
        f"Every procedure met the same {count:,} simulated futures of {start}–{end}. The truth that decides "
        f"is “{found.truth_name(found.first)}”.",
        f"どの管理方式も、{start}–{end}年の同じ{count:,}通りの模擬的な将来で試した。"
        f"判断に用いる真実は「{found.truth_name(found.first)}」である。",
    )
    opening = [design, *verdict.recommendation(found), *verdict.split(found), *verdict.failures(found)]
    sections = [
        Section(say("Recommendation", "推奨"), [*opening]),
        Section(say("Catch, risk and stability", "漁獲量・リスク・安定性"), _performance(found)),
        *_other_truths(found),
        *_split(found),
        Section(say("Sample paths", "将来の軌跡の例"), [_paths(found)]),
        Section(say("What was assumed", "仮定"), _assumed(found)),
    ]
    alerts = list(dict.fromkeys(caveat for result in found.results for caveat in caveats_of_fit(result)))
    stamps = [say("Simulated futures", "模擬的な将来")]
    stamps += [say("Not converged", "未収束")] * any(result.converged is False for result in found.results)
    stamps += [say("Approximate", "近似")] * any(result.approximate for result in found.results)
    title = say(f"Management procedures: {name}", f"管理方式の評価：{name}")
    subtitle = say(
        "Simulate data, assess, set a quota, and fish, year after year",
        "データの生成、資源評価、漁獲枠の決定、漁獲を毎年繰り返す",
    )
    return Page(title, subtitle, sections, alerts, " · ".join(stamps), [title, *alerts, *opening])


def _with_error(value: float, error: float) -> str:
    return "–" if pd.isna(value) else f"{100 * value:.1f} ± {100 * error:.1f}".replace("-", "−")


def _shares(cases: pd.DataFrame, measure: str) -> list[str]:
    return list(map(_with_error, cases[measure], cases[f"{measure}_error"]))


def _grids(found: Evaluated, truth: str) -> list[Block]:
    """Two, so that each fits the page."""
    cases, name = found.cases[found.cases["truth"] == truth], found.truth_name(truth)
    divisor, unit = scale(found.cases["mean_catch"].max(), found.unit)
    catches = zip(cases["mean_catch"] / divisor, cases["mean_catch_error"] / divisor, strict=True)
    labels = {say("Procedure", "管理方式"): list(map(case_name, cases["procedure"], cases["beta"]))}
    risks = labels | {
        say("Mean catch", "平均漁獲量"): [f"{number(mean)} ± {number(error, 2)}" for mean, error in catches],
        say("Ever below limit", "限界を下回る確率"): _shares(cases, "p_ever_below_limit"),
        say("Worst year", "各年の最大"): _shares(cases, "risk3"),
        say("Above target", "目標を上回る確率"): _shares(cases, "p_above_target"),
    }
    fishing = labels | {
        say("Change in catch", "漁獲量の変動"): _shares(cases, "catch_variability"),
        say("Years closed", "禁漁の年"): _shares(cases, "p_closed"),
        say("Years at cap", "上限の年"): _shares(cases, "p_capped"),
        say("Failed fits", "計算の失敗"): _shares(cases, "failed_fits"),
    }
    first = say(
        f"{name}: catch in {unit} and chances in %, each ± its Monte Carlo error",
        f"{name}：漁獲量（{unit}）と確率（%）。±はモンテカルロ誤差",
    )
    second, folded = say(f"{name}: stability, in %", f"{name}：安定性（%）"), truth != found.first
    return [Grid(pd.DataFrame(risks), first, folded), Grid(pd.DataFrame(fishing), second, folded)]


def _performance(found: Evaluated) -> list[Block]:
    caption = say(
        "Bars are one Monte Carlo error each way. A line joins a procedure's values of β; a dotted one is "
        "a goal.",
        "誤差棒はモンテカルロ誤差（±1）。実線は同じ管理方式でβを変えたもの、点線は目標である。",
    )
    blocks: list[Block] = [
        *_grids(found, found.first),
        Picture("trade_offs", figures.trade_offs(found), caption),
    ]
    if "assessment_bias" in found.cases and len(cases := found.chosen.dropna(subset="assessment_bias")):
        columns = {
            say("Procedure", "管理方式"): list(map(case_name, cases["procedure"], cases["beta"])),
            say("Truth", "真実"): list(map(found.truth_name, cases["truth"])),
            say("Bias", "偏り"): _shares(cases, "assessment_bias"),
            say("Mean size of the error", "誤差の大きさの平均"): _shares(cases, "assessment_error"),
        }
        caption = say(
            "The refitted assessments' last spawning biomass: 100 × log(estimate / truth)",
            "再評価による最終年の親魚量の誤差：100 × log（推定値／真値）",
        )
        blocks.append(Grid(pd.DataFrame(columns), caption))
    return blocks


def _other_truths(found: Evaluated) -> list[Section]:
    if len(found.worlds) == 1:
        return []
    caption = say(
        "Each procedure at the β chosen on the first truth, with one Monte Carlo error each way.",
        "各管理方式のβは最初の真実で選んだ値である。誤差棒はモンテカルロ誤差（±1）。",
    )
    blocks: list[Block] = [Picture("truths", figures.across_truths(found), caption)]
    return [
        Section(
            say("Other truths", "他の真実"),
            blocks + [grid for truth in list(found.worlds)[1:] for grid in _grids(found, truth)],
        )
    ]


def _split(found: Evaluated) -> list[Section]:
    headings = (
        say("Perfect knowledge", "完全情報"),
        say("+ lag", "＋時間遅れ"),
        say("+ implementation", "＋実行誤差"),
        say("+ assessment", "＋資源評価"),
        say("In all", "合計"),
    )
    columns = {
        case_name(str(procedure), beta): [  # type: ignore[arg-type]
            *map(_with_error, own["value"], own["standard_error"]),
            f"{100 * own['value'].sum():.1f}",
        ]
        for (procedure, beta), own in found.tables["risk_split"].groupby(["procedure", "beta"], sort=False)
    }
    text = say(
        "Each step adds one thing to the last, on the same futures. The lag brings the cap on F with it. A "
        "refitted assessment also brings agreed reference points in place of each replicate's own, and where "
        "those are more cautious its part is negative.",
        "同じ将来のもとで要因を1つずつ加える。時間遅れの段階で漁獲圧の上限も加わる。再評価では、"
        "各試行の真の管理基準値に代えて合意された値を用いるため、それがより保守的であれば寄与は負になる。",
    )
    caption = say(
        "The chance of ever being below the limit, in points", "一度でも限界を下回る確率（ポイント）"
    )
    blocks: list[Block] = [text, Grid(pd.DataFrame({"": headings, **columns}), caption)]
    return [Section(say("Where the risk comes from", "リスクの内訳"), blocks)] if columns else []


def _paths(found: Evaluated) -> Picture:
    caption = say(
        f"Medians and 90% bands, with the same {figures.SAMPLES} replicates in black in every panel. The "
        "dashed and dotted lines are the median target and limit.",
        f"中央値と90%区間。黒線はどの図でも同じ{figures.SAMPLES}回の試行である。破線と点線は目標と限界の中央値。",
    )
    return Picture("paths", figures.sample_paths(found), caption)


def _world(world: World, methods: list[str]) -> str:
    total = sum(member.weight for member in world.members)
    members = [
        " ".join(
            filter(
                None, [member.run, method_name(method), f"{member.weight / total:.0%}" * (len(methods) > 1)]
            )
        )
        for member, method in zip(world.members, methods, strict=True)
    ]
    changes = [
        (world.recruitment != 1, f"recruits × {world.recruitment:g}", f"加入量{world.recruitment:g}倍"),
        (
            world.regime is not None,
            f"the curve of the regime “{world.regime}”",
            f"レジーム「{world.regime}」の再生産関係",
        ),
        (world.predators != 1, f"predators × {world.predators:g}", f"捕食者{world.predators:g}倍"),
        (
            world.m_change != 1,
            f"M moves steadily to × {world.m_change:g}",
            f"Mが徐々に{world.m_change:g}倍まで変化",
        ),
        (
            world.reported != 1,
            f"{world.reported:.0%} of the catch is reported",
            f"報告される漁獲は{world.reported:.0%}",
        ),
    ]
    return say(", ", "、").join([*members, *(say(en, ja) for changed, en, ja in changes if changed)])


def _assumed(found: Evaluated) -> list[Block]:
    settings, run = found.settings, set(found.paths)
    blocks: list[Block] = [assumptions(found.practice)]
    if found.sources:
        names = {"catch": say("catches", "漁獲量")}
        lags = say(", ", "、").join(f"{names.get(name, name)} {lag}" for name, lag in found.sources.items())
        blocks.append(
            say(
                "That error is the shortcut's. The procedures that read data get catches and indices with "
                "each replicate's own errors, and an index is never more precise than its real residuals "
                f"were. Years from the last data to the quota: {lags}. After a failure the quota is "
                f"{settings.fallback:.0%} of the last.",
                "この評価誤差は簡便法のものである。データを用いる管理方式には、各試行の誤差をもつ漁獲量と指標値を与える。"
                "指標値は実際の残差より精度が高くならないようにする。"
                f"最新データから漁獲枠までの年数：{lags}。計算に失敗した年の漁獲枠は前年の{settings.fallback:.0%}とする。",
            )
        )
    if run & {"vpa", "bayes"}:
        most = f"{found.practice['absurd']:g}"
        text = say(
            "A refitted assessment keeps the run's reference points and selectivity. It has failed if it "
            f"finds no optimum, or a spawning biomass over {most} times the greatest of the real assessment.",
            "再評価でも管理基準値と選択率は元の解析の値を用いる。最適解が得られない場合と、"
            f"親魚量が実際の評価の最大値の{most}倍を超える場合を失敗とする。",
        )
        if "bayes" in run:
            text += (
                say(
                    " The Bayesian fits are by NUTS, and fail unless they converge.",
                    "ベイズ推定はNUTSにより、未収束も失敗とする。",
                )
                if settings.sampler == "nuts"
                else say(
                    " The Bayesian fits are APPROXIMATE, and are not tested one by one against the exact "
                    "posterior.",
                    "ベイズ推定は近似であり、厳密な事後分布との個別の照合は行わない。",
                )
            )
        blocks.append(text)
    columns = {
        say("Truth", "真実"): list(map(found.truth_name, found.worlds)),
        say("Made of", "内容"): [_world(world, found.methods[name]) for name, world in found.worlds.items()],
    }
    caption = say(
        "Changes begin in the advice year. Managers are not told of them, and the reference points stay",
        "変化は算定対象年から始まる。管理者はそれを知らず、管理基準値も変えない",
    )
    return [*blocks, Grid(pd.DataFrame(columns), caption)]
