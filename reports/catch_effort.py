"""The report of a catch-effort assessment."""

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from yearclass.data.results import Result
from yearclass.reports.advice import pooled
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import method_name, quantity_name, say
from yearclass.reports.numbers import amount, estimate, scale
from yearclass.reports.plots import COLOURS, GREY, RED, band, panels, year_axis
from yearclass.reports.pooled_fit import bands_caption, index_picture


def sections(result: Result) -> list[Section]:
    opening: list[Block] = [_sentence(result, method, found) for method, found in result.estimates.items()]
    if not opening:
        nothing = say("There is no estimate.", "推定値はない。")
        return [Section(say("Summary", "要約"), [nothing]), _iteration(result)]
    figure = pooled.history(result.estimates, ["abundance", "recruitment", "f", "catch"])
    opening += [_assumption(result), *pooled.summary(result), Picture("stock", figure, bands_caption())]
    fits = {method: found["cpue_fit"] for method, found in result.estimates.items()}
    title = say(
        f"CPUE, fish per {result.spec.data.effort_unit}", f"CPUE（尾／{result.spec.data.effort_unit}）"
    )
    return [
        Section(say("Summary", "要約"), opening),
        _sustainable(result),
        *([_preceding(result)] if result.spec.preceding_fishery else []),
        *pooled.sections(result),
        Section(
            say("Fit to the CPUE", "CPUEへの当てはまり"),
            [index_picture("cpue", title, result.data["cpue"], fits)],
        ),
        _iteration(result),
    ]


def _sentence(result: Result, method: str, found: xr.Dataset) -> str:
    recruits, unit = estimate(found["mean_recruitment"]), result.spec.data.effort_unit
    m, q = (estimate(found[name], "") for name in ("natural_mortality", "catchability"))
    return say(
        f"{method_name(method)}: mean recruitment is {recruits}, natural mortality M is {m} a year, and "
        f"catchability q is {q} per {unit}.",
        f"{method_name(method)}：平均加入尾数は{recruits}、自然死亡係数Mは{m}、漁具能率qは{q}（{unit}あたり）である。",
    )


def _assumption(result: Result) -> str:
    known = "M" if result.spec.known.natural_mortality else "q" if result.spec.known.catchability else "Z"
    text = say(
        f"Catch and effort give little but the ratio of M to q, so their sizes rest on the stated {known}. "
        "Recruitment is taken not to depend on the stock: the model cannot see recruitment overfishing.",
        f"漁獲量と努力量からわかるのは主にMとqの比で、それぞれの値は与えた{known}に依存する。"
        "加入は親の量によらないと仮定しているため、加入乱獲は検出できない。",
    )
    if not result.spec.preceding_fishery:
        return text
    lost = amount(float(result.data["later_recruits_lost"][-1]), "fish")
    return text + say(
        f" Targets and projections suppose that the preceding fishery goes on to cost {lost} a year.",
        f"目標と将来予測は、先取り漁業が今後も加入を毎年{lost}減らすと仮定している。",
    )


def _effort_label(result: Result) -> str:
    return say(f"Effort ({result.spec.data.effort_unit})", f"努力量（{result.spec.data.effort_unit}）")


def _sustainable(result: Result) -> Section:
    table = result.tables["sustainable_catch"]
    titles = {
        "catch": say("Sustainable catch", "平衡漁獲尾数"),
        "yield": say("Sustainable catch in weight", "平衡漁獲重量"),
    }
    quantities = list(table["quantity"].unique())
    figure, axes = panels(len(quantities), height=3.3)
    for ax, quantity in zip(axes, quantities, strict=True):
        rows = table[table["quantity"] == quantity]
        divisor, unit = scale(rows["median"].max(), rows["unit"].iloc[0])
        for method, own in rows.groupby("method", sort=False):
            _curve(ax, own, divisor, str(method))
        kind, _, rest = quantity.partition("_")
        if kind == "catch":
            _yearly_catches(ax, result, divisor, bool(rest))
        after = say(", after the preceding fishery", "（先取り漁業あり）") if rest else ""
        ax.set(
            title=titles[kind] + after,
            xlabel=_effort_label(result),
            ylabel=unit,
            xlim=(0, None),
            ylim=(0, None),
        )
    axes[0].legend(loc="lower right")
    caption = say(
        "The catch of a stock in balance with each effort; bands are 90%. Dots are the years' catches, "
        "filled where effort had risen: rising effort catches more than can be sustained.",
        "各努力量で平衡に達した資源の漁獲量（帯は90%信用区間）。点は各年の漁獲尾数で、黒丸は努力量が前年より増えた年である。"
        "努力量の増加期には、漁獲は平衡漁獲量を上回る。",
    )
    if result.spec.preceding_fishery:
        caption += say(
            " On the left there is no preceding fishery, and what it cost is added to the dots. On the "
            "right it goes on at its future catch.",
            "左は先取り漁業がない場合で、点にはそれによる減少分を加えている。右は先取り漁業が今後も続く場合である。",
        )
    return Section(say("Sustainable catch", "平衡漁獲量"), [Picture("sustainable_catch", figure, caption)])


def _curve(ax: Axes, rows: pd.DataFrame, divisor: float, method: str) -> None:
    lower, median, upper = (rows[name].to_numpy(float) / divisor for name in ("lower", "median", "upper"))
    ax.fill_between(rows["effort"], lower, upper, color=COLOURS[method], alpha=0.18, linewidth=0)
    style = "-" if method == "bayes" else "--"
    ax.plot(rows["effort"], median, style, color=COLOURS[method], label=method_name(method))


def _yearly_catches(ax: Axes, result: Result, divisor: float, with_preceding: bool) -> None:
    effort, catch = result.data["effort"], result.data["catch"]
    if result.spec.preceding_fishery and not with_preceding:
        catch = next(iter(result.estimates.values()))["catch_without_preceding"].median(("chain", "draw"))
    risen = (effort > effort.shift(year=1, fill_value=result.spec.data.effort_before)).values
    ax.scatter(
        effort,
        catch / divisor,
        18,
        ["black" if up else "white" for up in risen],
        edgecolors="black",
        zorder=3,
    )


def _preceding(result: Result) -> Section:
    data, (method, first) = result.data, next(iter(result.estimates.items()))
    figure, (left, right) = panels(2)
    divisor, unit = scale(float(data["catch"].max()), "fish")
    for name, found in result.estimates.items():
        band(left, found["catch_without_preceding"] / divisor, COLOURS[name], method_name(name))
    left.plot(
        data["year"], data["catch"] / divisor, "o-", color="black", ms=3, lw=0.8, label=say("Actual", "実績")
    )
    left.set(
        title=say("Catch with no preceding fishery", "先取り漁業がない場合の漁獲尾数"),
        ylabel=unit,
        ylim=(0, None),
    )
    left.legend()
    divisor, unit = scale(float(first["recruitment"].mean()), "fish")
    band(right, first["recruitment"] / divisor, COLOURS[method], quantity_name("recruitment"))
    right.bar(data["year"], data["recruits_lost"] / divisor, color=GREY, label=say("Lost", "減少分"))
    right.set(title=say("Recruits, and those lost", "加入尾数と先取りによる減少分"), ylabel=unit)
    right.legend()
    for ax in (left, right):
        year_axis(ax)
    year, lost = int(data["year"][-1]), estimate(first["catch_lost"].isel(year=-1))
    total = estimate(first["catch_lost"].sum("year"), "fish")
    text = say(
        f"Had there been no preceding fishery, the same effort would have caught {lost} more in {year}, and "
        f"{total} more over all years.",
        f"先取り漁業がなければ、同じ努力量による漁獲は{year}年に{lost}、全期間で{total}多かったと推定される。",
    )
    return Section(
        say("The preceding fishery", "先取り漁業の影響"),
        [text, Picture("preceding", figure, bands_caption())],
    )


def _iteration(result: Result) -> Section:
    passes, settled = result.tables["iterations"], result.tables.get("corrections")
    figure, axes = panels(1 + (not passes.empty))
    effort, unit = result.data["effort"], result.spec.data.effort_unit
    axes[0].plot(
        effort, 1 / result.data["cpue"], "o", color=GREY, fillstyle="none", label=say("Raw", "補正前")
    )
    if settled is not None:
        rows = settled.sort_values("effort")
        axes[0].plot(
            rows["effort"], rows["corrected_inverse_cpue"], "o", color=RED, label=say("Corrected", "補正後")
        )
        axes[0].plot(rows["effort"], rows["line"], "--", color=RED)
    axes[0].set(
        title=say(f"1 / CPUE, {unit} per fish", f"CPUEの逆数（{unit}／尾）"), xlabel=_effort_label(result)
    )
    axes[0].yaxis.set_major_formatter(lambda value, _: f"{value:.3g}")
    axes[0].legend()
    if not passes.empty:
        divisor, name = scale(passes["mean_recruitment"].median(), "fish")
        axes[1].plot(passes["iteration"], passes["mean_recruitment"] / divisor, ".-", color=RED, lw=0.8)
        axes[1].set(
            title=say("Mean recruitment", "平均加入尾数"), xlabel=say("Pass", "反復回数"), ylabel=name
        )
        axes[1].locator_params(axis="x", integer=True)
    text = say(
        "In a stock in balance, 1 / CPUE rises along a line with effort. Its slope gives the recruitment, "
        "and its intercept the ratio of M to q. Each pass corrects the CPUE for a stock out of balance and "
        "fits the line again. The estimate is the point at which a further pass changes nothing.",
        "平衡状態では、CPUEの逆数は努力量に対して直線的に増加する。傾きから加入尾数が、切片からMとqの比が求まる。"
        "平衡からのずれを補正して直線を当てはめ直す計算を繰り返し、値が変わらなくなる点を推定値とする。",
    )
    caption = say("Suda's regression and its passes.", "須田の方法の回帰と反復計算の経過。")
    names = {
        "iteration": say("Pass", "反復"),
        "mean_recruitment": "R",
        "natural_mortality": "M",
        "catchability": "q",
    }
    table = Grid(passes[list(names)].rename(columns=names), say("Every pass", "各反復の推定値"), folded=True)
    blocks: list[Block] = [text, Picture("iteration", figure, caption), *([] if passes.empty else [table])]
    return Section(say("The classical method", "従来法（須田の方法）"), blocks)
