"""The advised catch, its risks and the other scenarios, in words and tables, for every family."""

from collections.abc import Sequence

import pandas as pd

from yearclass.data.results import Advice, Result, ScenarioName
from yearclass.reports.advice import closed_loop
from yearclass.reports.blocks import Grid
from yearclass.reports.language import method_name, quantity_name, say, unit_name
from yearclass.reports.numbers import amount, number, percent, scale

# The tables show every year up to the risk year, and about this many after it.
_LATER_YEARS = 2
_MOST_YEARS = 16
_OPEN_TABLES = 3


def scenario_label(scenario: str, unit: str = "t") -> str:
    """A scenario's name for a reader. Names that are the user's own stay as they are."""
    name = ScenarioName.of(scenario)
    if name.value is None:
        return say("Current F", "現状の漁獲圧") if scenario == "f_current" else scenario
    value, catch = scenario.partition("_")[2], number(name.value)
    return {
        "beta": f"β = {value}",
        "f": say(f"Constant {value} × target F", f"目標Fの{value}倍で一定"),
        "catch": say(f"Catch of {catch} {unit}", f"漁獲量 {catch}{unit_name(unit)}"),
        "predators": say(f"Predators × {value}", f"捕食者{value}倍"),
        "larvae": say(f"Fishing on larvae × {value}", f"仔魚への漁獲圧{value}倍"),
        "current": say(f"{value} × current fishing", f"現状の漁獲圧の{value}倍"),
        "rate": say(f"Constant rate of {value}", f"漁獲圧 {value} で一定"),
        "effort": say(f"Effort of {value}", f"努力量 {value}"),
    }.get(name.kind, scenario)


def scenario_outcome(projection: pd.DataFrame, scenario: str, year: int | None = None) -> str | None:
    """A scenario's risks by the first method, in `year` or the last. A path without error has none."""
    rows = projection[projection["scenario"] == scenario]
    method, year = rows["method"].iloc[0], year or int(rows["year"].max())
    chances = rows[(rows["method"] == method) & (rows["year"] == year)].set_index("quantity")["mean"]
    chances = chances.reindex(["p_above_target", "p_above_limit"])
    if chances.isna().any():
        return None
    who, (target, limit) = method_name(method), map(percent, chances)
    return say(
        f"New scenario {scenario} ({who}): in {year} the chance that the stock is above its target is "
        f"{target}, and above its limit {limit}.",
        f"追加したシナリオ {scenario}（{who}）：{year}年に資源が目標を上回る確率は{target}、"
        f"限界を上回る確率は{limit}である。",
    )


def _stock(result: Result) -> str:
    """What the reference points measure."""
    return (
        say("spawning biomass", "親魚量")
        if result.spec.model == "age-structured"
        else say("the stock", "資源")
    )


def _interval(row: Advice) -> str:
    divisor, _ = scale(row.mean, row.unit)
    return f"{number(row.lower / divisor)}–{number(row.upper / divisor)}"


def _chance(share: float) -> str:
    return "–" if pd.isna(share) else percent(share)


def advice_paragraphs(result: Result, row: Advice) -> list[str]:
    catch = amount(row.mean, row.unit)
    if pd.isna(row.lower):
        return [
            say(
                f"With β = {row.beta:g} the rule gives a catch of {catch} in {row.year}, by the classical "
                "method and with no allowance for error.",
                f"β = {row.beta:g} の漁獲管理規則による{row.year}年の漁獲量は{catch}である"
                "（従来法、誤差を含まず）。",
            )
        ]
    return [_catch(row), *closed_loop.paragraph(result, row, _stock(result)), _risk(result, row)]


def _catch(row: Advice) -> str:
    catch, chance = amount(row.mean, row.unit), percent(row.p_overfishing)
    # A point estimate's futures differ by their recruits alone, so their spread is no measure of doubt.
    spread = say(f" (90%: {_interval(row)})", f"（90%区間 {_interval(row)}）") * (row.method == "bayes")
    text = say(
        f"With β = {row.beta:g} the harvest control rule gives a mean catch of {catch} in "
        f"{row.year}{spread}.",
        f"β = {row.beta:g} の漁獲管理規則による{row.year}年の平均漁獲量は{catch}{spread}である。",
    )
    if row.method != "bayes":
        en = " It takes the estimate of the stock as exact."
        return text + say(en, "資源量の推定誤差は考慮していない。")
    return text + say(
        f" Taken as a quota, that catch has a {chance} chance of exceeding the target F.",
        f"この量を漁獲した場合、Fが目標を上回る確率は{chance}である。",
    )


def _risk(result: Result, row: Advice) -> str:
    above, below, stock = percent(row.p_above_target), _chance(row.p_ever_below_limit), _stock(result)
    # A run without ages that an earlier version saved has no second chance.
    en, ja = (
        (
            f", and that it is ever below the limit by then {below}",
            f"、それまでに一度でも限界管理基準値を下回る確率は{below}",
        )
        if pd.notna(row.p_ever_below_limit)
        else ("", "")
    )
    text = say(
        f"With perfect knowledge of the stock, as official tables assume, the chance that {stock} is above "
        f"the target in {row.risk_year} is {above}{en}. ",
        f"公式の表と同じく資源を完全に把握できるとすれば（完全情報）、"
        f"{row.risk_year}年に{stock}が目標管理基準値を上回る確率は{above}{ja}である。",
    )
    return text + closed_loop.largest_beta(result.spec.management, row.largest_beta)


def beside_posterior(row: Advice) -> str:
    catch, chance = amount(row.mean, row.unit), percent(row.p_overfishing_by_posterior)
    return say(
        f"The same rule on the VPA gives {catch}. "
        f"By the posterior, that catch has a {chance} chance of exceeding the target F.",
        f"同じ規則をVPAに適用すると{catch}である。"
        f"事後分布によれば、この量を漁獲した場合にFが目標を上回る確率は{chance}である。",
    )


def catch_limits(result: Result) -> str:
    settings = result.spec.management
    least, most, years = settings.min_catch_ratio, settings.max_catch_ratio, settings.catch_ratio_years
    bounds = [say(f"at least {least:g}", f"{least:g}倍以上")] if least is not None else []
    bounds += [say(f"at most {most:g}", f"{most:g}倍以下")] if most is not None else []
    if not bounds:
        return ""
    en, ja = (f" for {years} years", f"{years}年間、") if years else ("", "")
    return say(
        f"Under a rule the catch is {' and '.join(bounds)} times the year before's{en}, except in a ban.",
        f"規則による漁獲量は、禁漁の場合を除き、{ja}前年の{'・'.join(bounds)}とする。",
    )


def side_by_side(rows: list[Advice]) -> Grid:
    year, then = rows[0].year, rows[0].risk_year
    divisor, unit = scale(max(row.mean for row in rows), rows[0].unit)
    lines = {
        say(f"Mean catch in {year} ({unit})", f"{year}年の平均漁獲量（{unit}）"): lambda r: number(
            r.mean / divisor
        ),
        say("Median", "中央値"): lambda r: number(r.median / divisor),
        say("90% interval", "90%区間"): lambda r: (
            f"{number(r.lower / divisor)}–{number(r.upper / divisor)}" if r.method == "bayes" else "–"
        ),
        say("Chance that the mean catch exceeds the target F", "平均漁獲量でFが目標を上回る確率"): lambda r: (
            percent(
                r.p_overfishing_by_posterior if pd.notna(r.p_overfishing_by_posterior) else r.p_overfishing
            )
        ),
        say(f"Chance of SSB above the target in {then}", f"{then}年に目標を上回る確率"): lambda r: percent(
            r.p_above_target
        ),
        say(f"Chance of SSB ever below the limit by {then}", f"{then}年までに限界を下回る確率"): lambda r: (
            percent(r.p_ever_below_limit)
        ),
        say("Largest β within the stated risk", "リスクの条件を満たす最大のβ"): lambda r: (
            "–" if pd.isna(r.largest_beta) else f"{r.largest_beta:g}"
        ),
    }
    columns = {method_name(row.method): [cell(row) for cell in lines.values()] for row in rows}
    caption = say(
        f"The advice with β = {rows[0].beta:g}. Where there is a posterior it judges the first chance. The "
        "others are by each method's own estimates, with perfect knowledge",
        f"β = {rows[0].beta:g} での算定結果。最初の確率は事後分布があればそれによる。"
        "他はそれぞれの手法の推定値と完全情報による",
    )
    return Grid(pd.DataFrame({"": list(lines), **columns}), caption)


def options(result: Result, rows: list[Advice]) -> Grid:
    """Each scenario's catch now, and where it leads."""
    table, year, then = result.tables["projection"], rows[0].year, rows[0].risk_year
    means, names = (
        table.set_index(["method", "quantity", "year", "scenario"])["mean"].sort_index(),
        table["scenario"].unique(),
    )
    divisor, unit = scale(max(row.mean for row in rows), rows[0].unit)
    columns = {("", say("Scenario", "シナリオ")): [scenario_label(name, rows[0].unit) for name in names]}
    for row in rows:
        who = method_name(row.method)
        catch = means[row.method, "catch", year].reindex(names) / divisor
        columns[who, quantity_name("catch")] = list(catch)
        for quantity, heading in (
            ("p_above_target", say("Above target", "目標を上回る確率")),
            ("p_ever_below_limit", say("Below limit", "限界を下回る確率")),
        ):
            chances = means[row.method, quantity, then].reindex(names)
            columns[who, heading] = list(map(_chance, chances))
    caption = say(
        f"Mean catch in {year} ({unit}), with the chances that SSB is above the target in {then} and "
        "ever below the limit by then, with perfect knowledge",
        f"{year}年の平均漁獲量（{unit}）、{then}年に親魚量が目標を上回る確率、それまでに一度でも限界を下回る確率"
        "（完全情報）",
    )
    return Grid(pd.DataFrame(columns), caption)


def yearly_tables(
    result: Result, row: Advice, size: str, folded: bool, landed: pd.Series | None = None
) -> list[Grid]:
    """`size` is the quantity that the reference points measure. `landed` has the past catches by year."""
    table, stock = result.tables["projection"], _stock(result)
    if landed is not None:
        past = table["year"].map(landed).where(table["quantity"] == "catch")
        table = table.assign(mean=past.fillna(table["mean"]))
    first, last, who = int(table["year"].min()), int(table["year"].max()), method_name(row.method)
    later = [row.risk_year + (last - row.risk_year) * (i + 1) // _LATER_YEARS for i in range(_LATER_YEARS)]
    years = [*range(first, row.risk_year)[: _MOST_YEARS - 1 - _LATER_YEARS], row.risk_year, *later]
    captions = {
        size: (f"mean {quantity_name(size).lower()}", f"平均{quantity_name(size)}"),
        "catch": ("mean catch", "平均漁獲量"),
        "p_above_target": (
            f"chance that {stock} is above the target",
            f"{stock}が目標管理基準値を上回る確率",
        ),
        "p_above_limit": (f"chance that {stock} is above the limit", f"{stock}が限界管理基準値を上回る確率"),
        "p_above_ban": (f"chance that {stock} is above the ban level", f"{stock}が禁漁水準を上回る確率"),
        "p_ever_below_limit": (
            f"chance that {stock} has been below the limit since {row.year}",
            f"{row.year}年以降に一度でも限界管理基準値を下回る確率",
        ),
    }
    held = set(table.loc[table["method"] == row.method, "quantity"])
    return [
        risk_table(
            table,
            row.method,
            quantity,
            say(f"{who}: {en}", f"{who}：{ja}"),
            years,
            folded or i >= _OPEN_TABLES,
        )
        for i, (quantity, (en, ja)) in enumerate(captions.items())
        if quantity in held
    ]


def risk_table(
    projection: pd.DataFrame,
    method: str,
    quantity: str,
    caption: str,
    years: Sequence[int] | None = None,
    folded: bool = False,
) -> Grid:
    """Scenarios by year: a quantity's mean with its unit, or for one named `p_...` the chance."""
    rows = projection[(projection["method"] == method) & (projection["quantity"] == quantity)]
    catch_unit = projection.loc[projection["quantity"] == "catch", "unit"].iloc[0]
    table = rows.pivot(index="scenario", columns="year", values="mean").loc[rows["scenario"].unique()]
    table = table[[year for year in table.columns if years is None or year in years]]
    if quantity.startswith("p_"):
        table = table.map(percent)
    elif rows["unit"].iloc[0] != "1":
        divisor, unit = scale(float(table.max().max()), rows["unit"].iloc[0])
        table, caption = table / divisor, say(f"{caption} ({unit})", f"{caption}（{unit}）")
    table.columns = [str(year) for year in table.columns]
    table.insert(0, say("Scenario", "シナリオ"), [scenario_label(name, catch_unit) for name in table.index])
    return Grid(table.reset_index(drop=True), caption, folded)
