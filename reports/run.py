"""What every run's report has, whatever the model: caveats, priors, convergence, data and settings."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from yearclass.data.results import ESS_FLOOR, RHAT_LIMIT, SHIFT_LIMIT, WIDTH_LIMIT, Convergence, Fit, Result
from yearclass.data.spec.priors import Prior, split_key
from yearclass.data.summaries import elements
from yearclass.reports.blocks import Alert, Block, Grid, Picture, Remarks, Section
from yearclass.reports.diagnostics.wording import approximate_fits
from yearclass.reports.language import method_name, say, unit_name
from yearclass.reports.notes.ranking import ranked
from yearclass.reports.page import Page
from yearclass.reports.plots import BLUE, GREY, RED, log_axis, panels

_MOST_PRIOR_PANELS = 24


def run_page(result: Result, sections: list[Section]) -> Page:
    """The page, with the few notes that matter most in its first section, and the rest folded there."""
    first, notes = sections[0], ranked(result)
    telling = next((section for section in sections if section.sums_up), first)
    opening = [str(block) for block in takewhile(lambda block: isinstance(block, str), telling.blocks)]
    more = say(f"Further notes ({len(notes.rest)})", f"その他の注意（{len(notes.rest)}件）")
    blocks: list[Block] = [
        *first.blocks,
        *map(Alert, notes.first),
        *[Remarks(more, notes.rest)] * bool(notes.rest),
    ]
    words = result.spec.wording(result.language)
    sampled = [_verdict(result.fit.convergence)] if result.fit and result.converged else []
    stamps = [say("Simulated data", "模擬データ")] if result.spec.simulated else []
    stamps += [say("Not converged", "未収束")] if result.converged is False else []
    stamps += [say("Approximate", "近似")] if result.approximate else []
    return Page(
        title=words.name,
        subtitle=words.description,
        sections=[replace(first, blocks=blocks), *sections[1:]],
        alerts=caveats(result),
        stamp=" · ".join(stamps),
        summary=[words.name, *caveats(result), *opening, *sampled]
        + [say(f"Note: {note}", f"注意：{note}") for note in (*notes.first, *notes.rest)],
    )


def caveats(result: Result) -> list[str]:
    """What must be said wherever the run's numbers are shown."""
    return caveats_of_fit(result) + approximate_fits(result.tables.get("refits"))


def caveats_of_fit(result: Result) -> list[str]:
    """Those that also hold for whatever is made from its estimates."""
    found = []
    if result.spec.simulated:
        en = "SIMULATED DATA. These figures describe no real stock."
        found.append(say(en, "模擬データである。実在の資源を表すものではない。"))
    if result.fit and result.approximate:
        found.append(_approximate(result.fit.convergence))
    elif result.fit and not result.converged:
        found.append(f"{_verdict(result.fit.convergence)} {_remedy(result.fit.convergence)}")
    return found


def _approximate(c: Convergence) -> str:
    if c.trusted:
        return say(
            "APPROXIMATE posterior. It passed its test against the exact one, but base advice on a run "
            "without --quick.",
            "近似事後分布である。厳密な事後分布との照合には合格したが、"
            "管理の根拠には --quick なしの計算を用いること。",
        )
    reasons = {
        "inaccurate": (f"it is too far off for {c.worst}", f"{c.worst} のずれが大きすぎる"),
        "several_modes": ("the posterior has more than one mode", "事後分布に複数の峰がある"),
        "untestable": (
            "the posterior is too far from normal to test it",
            "事後分布が正規分布から遠く、照合できない",
        ),
    }
    en, ja = reasons[c.approximation]
    return say(
        f"APPROXIMATE posterior, NOT TO BE TRUSTED: {en}. Run again without --quick.",
        f"近似事後分布であり、信頼できない：{ja}。--quick なしで計算し直すこと。",
    )


def _verdict(c: Convergence) -> str:
    figures = say(
        f"largest R-hat {c.rhat_max:.3f}, least ESS {c.ess_bulk_min:.0f} (bulk) and {c.ess_tail_min:.0f} "
        f"(tail), {c.divergences} divergences.",
        f"R-hatの最大値 {c.rhat_max:.3f}、有効サンプルサイズの最小値 {c.ess_bulk_min:.0f}（中心部）・"
        f"{c.ess_tail_min:.0f}（裾）、発散 {c.divergences} 回。",
    )
    if c.saturated:
        figures += say(
            f" {c.saturated} draws had their path cut at the greatest tree depth, which slows sampling.",
            f"{c.saturated} 個のサンプルで木の深さが上限に達し、サンプリングの効率が落ちている。",
        )
    if c.converged:
        return say("The sampler converged: ", "サンプリングは収束した：") + figures
    en = "NOT CONVERGED, so do not base advice on the Bayesian figures: "
    return say(en, "未収束である。ベイズ推定の値を管理の根拠にしないこと：") + figures


def _remedy(c: Convergence) -> str:
    if c.divergences:
        return say(
            f"Raise sampler.target_accept, or narrow the priors of the SDs; {c.worst} mixes worst.",
            f"sampler.target_accept を上げるか、標準偏差の事前分布を狭めること。"
            f"最も混合が悪いのは {c.worst} である。",
        )
    return say(
        f"{c.worst} mixes worst. Ask for more --draws, or narrow its prior if the data say little about it.",
        f"最も混合が悪いのは {c.worst} である。"
        "--draws を増やすか、データの情報が乏しければ事前分布を狭めること。",
    )


def closing_sections(result: Result) -> list[Section]:
    sampled = [(_approximation if result.approximate else _convergence)(result.fit)] if result.fit else []
    return [replace(section, folded=True) for section in (_parameters(result), *sampled, _settings(result))]


def _parameters(result: Result) -> Section:
    table = result.tables["parameters"]
    frame = pd.DataFrame(
        {
            say("Parameter", "パラメータ"): table["quantity"],
            say("Method", "手法"): table["method"].map(method_name),
            say("Median", "中央値"): table["median"],
            "5%": table["lower"],
            "95%": table["upper"],
            say("Unit", "単位"): table["unit"].map(lambda unit: "" if unit == "1" else unit_name(unit)),
        }
    )
    blocks: list[Block] = [Grid(frame, say("Estimates", "推定値"), folded=len(frame) > 15)]
    if result.fit is None:
        return Section(say("Parameters", "パラメータ"), blocks)
    priors = pd.DataFrame(
        [(key, str(prior)) for key, prior in result.priors.items()],
        columns=[say("Parameter", "パラメータ"), say("Prior", "事前分布")],
    )
    caption = say("Priors; any can be replaced by name", "事前分布（いずれも名前を指定して変更できる）")
    blocks = [*_prior_pictures(result), *blocks, Grid(priors, caption, folded=True)]
    return Section(say("Priors and posteriors", "事前分布と事後分布"), blocks)


def _prior_pictures(result: Result) -> list[Block]:
    names = {split_key(key)[0] for key in result.priors} & set(map(str, result.posterior))
    draws = {key: d for name in names for key, d in elements(name, result.posterior[name]).items()}
    keys = [key for key, prior in result.priors.items() if prior.distribution != "fixed" and key in draws]
    caption = say(
        "Posterior (bars) against prior (line). Where the two are alike, the prior decides, not the data.",
        "事後分布（棒）と事前分布（線）。両者が似ているパラメータは、データではなく事前分布で決まっている。",
    )
    pictures: list[Block] = []
    for start in range(0, len(keys), _MOST_PRIOR_PANELS):
        shown = keys[start : start + _MOST_PRIOR_PANELS]
        figure, axes = panels(len(shown), columns=4, height=1.55)
        for ax, key in zip(axes, shown, strict=True):
            _prior_panel(ax, result.priors[key], draws[key].values.ravel())
            ax.set_title(key, fontsize=8)
        pictures.append(Picture(f"priors_{len(pictures) + 1}", figure, caption))
    return pictures


def _prior_panel(ax: Axes, prior: Prior, draws: np.ndarray) -> None:
    distribution = prior.frozen()
    low, high = np.quantile(draws, [0.001, 0.999])
    logarithmic = prior.support == (0, np.inf) and low > 0
    if prior.distribution not in ("gamma", "inverse_gamma"):  # Vague ones reach beyond any axis.
        low, high = min(low, distribution.ppf(0.05)), max(high, distribution.ppf(0.95))
    edges = (np.geomspace if logarithmic else np.linspace)(low, high, 61)
    ax.stairs(np.histogram(draws, edges)[0] / len(draws), edges, fill=True, color=BLUE, alpha=0.6)
    ax.plot((edges[1:] + edges[:-1]) / 2, np.diff(distribution.cdf(edges)), color=GREY, linewidth=1)
    if logarithmic:
        log_axis(ax, "x")
        ax.set_xticks([float(f"{tick:.2g}") for tick in edges[[6, 30, 54]]])
    ax.set_yticks([])
    ax.tick_params(labelsize=7)
    ax.spines["left"].set_visible(False)


def _approximation(fit: Fit) -> Section:
    method = say(
        "The draws come from a normal approximation, and no chains were run. To test it, some were moved "
        "towards the exact posterior. It is trusted if no year's main quantity is off by more than "
        f"{SHIFT_LIMIT} posterior SDs in its centre or {WIDTH_LIMIT:.0%} in its width, and no parameter by "
        "more than twice that.",
        "サンプルは正規近似から得たもので、マルコフ連鎖は用いていない。"
        "その一部を厳密な事後分布の方向へ動かして照合した。"
        f"各年の主要な量のずれが、中心で事後標準偏差の {SHIFT_LIMIT} 倍以内、"
        f"幅で {WIDTH_LIMIT:.0%} 以内であり、"
        "パラメータのずれがその2倍以内であれば信頼できるとする。",
    )
    worst = fit.diagnostics.sort_values("excess", ascending=False).head(8)[
        ["quantity", "shift", "width_ratio"]
    ]
    worst.columns = [
        say("Quantity", "量"),
        say("Centre off by, SDs", "中心のずれ（標準偏差単位）"),
        say("Width over the exact one", "幅の比（近似／厳密）"),
    ]
    table = Grid(worst, say("The quantities that are furthest off", "ずれが最も大きい量"))
    return Section(say("The approximation", "近似"), [Alert(_approximate(fit.convergence)), method, table])


def _convergence(fit: Fit) -> Section:
    definition = say(
        f"Converged means R-hat at most {RHAT_LIMIT} and bulk and tail effective sample size (ESS) at least "
        f"{ESS_FLOOR} for every hyperparameter and every year's main quantities, with no divergence. "
        f"{fit.posterior.sizes['chain']} chains of {fit.posterior.sizes['draw']:,} draws were kept, "
        f"after attempt {fit.convergence.attempts}.",
        f"収束の条件は、すべての超パラメータと各年の主要な量について R-hat が {RHAT_LIMIT} 以下、"
        "有効サンプルサイズ（ESS）が"
        f"中心部・裾とも {ESS_FLOOR} 以上で、発散がないことである。"
        f"{fit.convergence.attempts} 回目の試行までに得た "
        f"{fit.posterior.sizes['chain']} 連鎖 × {fit.posterior.sizes['draw']:,} サンプルを用いた。",
    )
    worst = fit.diagnostics.sort_values("ess_bulk").head(8)
    worst.columns = [
        say("Quantity", "量"),
        "R-hat",
        say("Bulk ESS", "ESS（中心部）"),
        say("Tail ESS", "ESS（裾）"),
    ]
    worst["R-hat"] = worst["R-hat"].map("{:.3f}".format)
    figure, (left, right) = panels(2, height=2.3)
    least = fit.diagnostics[["ess_bulk", "ess_tail"]].min(axis=1)
    for ax, values, limit, title in (
        (left, fit.diagnostics["rhat"], RHAT_LIMIT, "R-hat"),
        (right, least, ESS_FLOOR, say("The lesser of bulk and tail ESS", "ESS（中心部と裾の小さい方）")),
    ):
        ax.hist(values[np.isfinite(values)], bins=25, color=BLUE, alpha=0.6)
        ax.axvline(limit, color=RED)
        ax.set(title=title, ylabel=say("Quantities", "量の数"))
    caption = say(
        "Every monitored quantity; the line is the limit.", "監視したすべての量。線は基準値である。"
    )
    verdict = _verdict(fit.convergence)
    blocks: list[Block] = [
        verdict if fit.convergence.converged else Alert(f"{verdict} {_remedy(fit.convergence)}"),
        definition,
        Picture("convergence", figure, caption),
        Grid(worst, say("The quantities that mix most slowly", "混合が最も遅い量")),
    ]
    return Section(say("Convergence", "収束"), blocks)


def _settings(result: Result) -> Section:
    settings = result.spec.model_dump(mode="json", exclude_none=True, exclude={"sources", "description"})
    frame = pd.DataFrame(_flattened(settings), columns=[say("Key", "項目"), say("Value", "値")])
    software = ", ".join(f"{name} {version}" for name, version in result.versions.items())
    blocks: list[Block] = [
        *result.spec.sources,
        Grid(frame, say("The specification, defaults included", "設定（既定値を含む）"), folded=True),
        say(f"Seed {result.spec.sampler.seed}. ", f"乱数の種 {result.spec.sampler.seed}。") + software,
    ]
    return Section(say("Sources and settings", "出典と設定"), blocks)


def _flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", json.dumps(value, ensure_ascii=False)
