"""The page on which runs stand side by side."""

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.figure import Figure

from yearclass.data.statuses import APPROXIMATE
from yearclass.reports.advice.outcomes import risk_table, scenario_label
from yearclass.reports.blocks import Alert, Block, Grid, Picture, Section
from yearclass.reports.diagnostics.wording import case_colours, legend, marked, status_name
from yearclass.reports.language import method_name, quantity_name, say, unit_name
from yearclass.reports.numbers import amount, number, scale
from yearclass.reports.page import Page
from yearclass.reports.plots import panels, year_axis

Tables = Mapping[str, pd.DataFrame]
_ENSEMBLE = "ensemble"
_TABULATED_YEARS = 12


def comparison_page(tables: Tables, quantities: Sequence[str], stacking: bool) -> Page:
    runs, series = tables["runs"], _main(tables["timeseries"])
    labels = {row.run: marked(row.run, row.status) for row in runs.itertuples()}
    if "weight" in runs:
        members = set(runs.loc[runs["weight"] > 0, "status"])
        worst = next((s for s in ("not converged", "not trusted", "approximate") if s in members), "done")
        labels[_ENSEMBLE] = marked(say("Ensemble", "アンサンブル"), worst)
    last = _last_year(series, quantities, labels)
    caption = say(
        "Medians and 90% intervals; dashes are point estimates.", "中央値と90%区間。破線は点推定値である。"
    )
    opening: list[Block] = [*last, _runs(runs)]
    if quantities:
        opening.append(Picture("trajectories", _lines(series, quantities, labels, "median"), caption))
    advice, loo = _advice(tables, quantities, labels), _cross_validation(tables, stacking)
    sections = [Section(say("The stock", "資源の状態"), opening), *advice, loo]
    alerts, title = _alerts(runs), say("Runs compared", "解析結果の比較")
    stamps = [say("Simulated data", "模擬データ")] if runs["simulated"].any() else []
    said = [block for section in sections[1:] for block in section.blocks if isinstance(block, Alert)]
    catches = _catches(tables["advice"], labels) if "advice" in tables else []
    summary = [title, *alerts, *last, *catches, *_weights(runs), *(alert.text for alert in said)]
    return Page(title, ", ".join(runs["run"]), sections, alerts, "".join(stamps), summary)


def _main(table: pd.DataFrame) -> pd.DataFrame:
    """Each run's posterior, or failing that its first method."""
    sampled = table["run"].isin(table.loc[table["method"] == "bayes", "run"])
    first = table.groupby("run")["method"].transform("first")
    return table[table["method"] == first.mask(sampled, "bayes")]


def _alerts(runs: pd.DataFrame) -> list[str]:
    found = []
    if names := ", ".join(runs.loc[runs["simulated"], "run"]):
        found.append(say(f"SIMULATED DATA in: {names}.", f"模擬データによる解析：{names}。"))
    if names := ", ".join(runs.loc[runs["status"] == "not converged", "run"]):
        en = f"NOT CONVERGED: {names}. Base no advice on these, or on an ensemble that holds them."
        found.append(
            say(en, f"未収束：{names}。これらと、これらを含むアンサンブルを管理の根拠にしないこと。")
        )
    if names := ", ".join(runs.loc[runs["status"].isin(APPROXIMATE), "run"]):
        en = f"APPROXIMATE posteriors in: {names}. Base advice on runs without --quick."
        found.append(say(en, f"近似事後分布：{names}。管理の根拠には --quick なしの計算を用いること。"))
    return found


def _with_interval(row: pd.Series, centre: str) -> str:
    divisor, _ = scale(abs(row[centre]), row["unit"])
    text = amount(row[centre], "" if row["unit"] == "1" else row["unit"])
    if pd.isna(row["lower"]):
        return text
    span = f"{number(row['lower'] / divisor)}–{number(row['upper'] / divisor)}"
    return text + say(f" (90%: {span})", f"（90%区間 {span}）")


def _last_year(series: pd.DataFrame, quantities: Sequence[str], labels: Mapping[str, str]) -> list[str]:
    found = []
    for run, rows in series.groupby("run", sort=False):
        if quantity := next((q for q in quantities if (rows["quantity"] == q).any()), None):
            row, name = rows[rows["quantity"] == quantity].iloc[-1], quantity_name(quantity)
            size, year = _with_interval(row, "median"), row["year"]
            found.append(labels[run] + say(f": {name} in {year} is {size}.", f"：{year}年の{name}は{size}。"))
    return found


def _catches(advice: pd.DataFrame, labels: Mapping[str, str]) -> list[str]:
    return [
        labels[row["run"]]
        + say(": the catch for {}, at {}, averages {}.", "：{}年の漁獲量（{}）の平均は{}。").format(
            row["year"], scenario_label(row["scenario"]), _with_interval(row, "mean")
        )
        for _, row in _main(advice).iterrows()
    ]


def _weights(runs: pd.DataFrame) -> list[str]:
    if "weight" not in runs:
        return []
    listed = ", ".join(f"{row.run} {row.weight:.2f}" for row in runs.itertuples())
    return [say(f"The ensemble's weights: {listed}.", f"アンサンブルの重み：{listed}。")]


def _runs(runs: pd.DataFrame) -> Grid:
    columns = {
        "run": say("Run", "解析"),
        "name": say("Name", "名称"),
        "model": say("Model", "モデル"),
        "last_year": say("Last year", "最終年"),
        "status": say("Status", "状態"),
        "weight": say("Weight", "重み"),
    }
    frame = runs.assign(status=runs["status"].map(status_name)).drop(columns="simulated")
    return Grid(frame.rename(columns=columns), say("The runs", "比較した解析"))


def _lines(table: pd.DataFrame, quantities: Sequence[str], labels: Mapping[str, str], centre: str) -> Figure:
    runs = [run for run in labels if run != _ENSEMBLE]
    colours = dict(zip(runs, case_colours(len(runs)), strict=False))
    groups = [rows for q in quantities for _, rows in table[table["quantity"] == q].groupby("unit")]
    figure, axes = panels(len(groups))
    named: set[str] = set()
    for ax, rows in zip(axes, groups, strict=True):
        divisor, unit = scale(float(rows[centre].max()), rows["unit"].iloc[0])
        for run, own in rows.groupby("run", sort=False):
            line, lower, upper = (own[name].to_numpy(float) / divisor for name in (centre, "lower", "upper"))
            colour, style = (
                colours.get(run, "black"),
                "-" if own["method"].iloc[0] in ("bayes", _ENSEMBLE) else "--",
            )
            ax.fill_between(own["year"], lower, upper, color=colour, alpha=0.12, linewidth=0)
            ax.plot(own["year"], line, style, color=colour, linewidth=1.2, label=labels[run])
        ax.set(
            title=quantity_name(rows["quantity"].iloc[0]), ylabel="" if unit == "1" else unit, ylim=(0, None)
        )
        year_axis(ax)
        if not named.issuperset(rows["run"]):
            legend(ax)
            named.update(rows["run"])
    return figure


def _advice(tables: Tables, quantities: Sequence[str], labels: Mapping[str, str]) -> list[Section]:
    if "advice" not in tables:
        return []
    projection, advice = tables["projection"], tables["advice"]
    advised = _main(projection.merge(advice[["run", "method", "scenario"]]))
    size = [q for q in quantities if (advised["quantity"] == q).any()][:1]
    caption = say(
        "Means and 90% intervals under each run's advice.", "各解析の管理方策のもとでの平均値と90%区間。"
    )
    blocks: list[Block] = [
        _figures(advice, labels, "mean", say("The advised catch", "算定漁獲量")),
        Picture("projections", _lines(advised, [*size, "catch"], labels, "mean"), caption),
    ]
    if "reference_points" in tables:
        blocks.append(_reference_points(_main(tables["reference_points"]), labels))
    if _ENSEMBLE in labels:
        blocks += _ensemble(projection, int(advice["year"].iloc[-1]), size)
    return [Section(say("Advice", "管理方策"), blocks)]


def _figures(table: pd.DataFrame, labels: Mapping[str, str], centre: str, caption: str) -> Grid:
    columns = {
        say("Run", "解析"): table["run"].map(labels),
        say("Method", "手法"): table["method"].replace(_ENSEMBLE, "bayes").map(method_name),
        say("Year", "年"): table["year"],
        say("Scenario", "シナリオ"): table["scenario"].map(scenario_label),
        say("Mean", "平均"): [_with_interval(row, centre) for _, row in table.iterrows()],
    }
    return Grid(pd.DataFrame(columns), caption)


def _reference_points(table: pd.DataFrame, labels: Mapping[str, str]) -> Grid:
    table = table.assign(value=table["median"].fillna(table["mean"]))
    wide = table.pivot_table("value", ["quantity", "unit"], "run", sort=False)
    frame = wide.rename(columns=labels).reset_index(drop=True)
    names = [q if unit == "1" else f"{q} ({unit_name(unit)})" for q, unit in wide.index]
    frame.insert(0, say("Quantity", "量"), names, allow_duplicates=True)
    return Grid(frame, say("Reference points (medians)", "管理基準値（中央値）"), folded=len(frame) > 15)


def _ensemble(projection: pd.DataFrame, first: int, size: Sequence[str]) -> list[Block]:
    if not (projection["run"] == _ENSEMBLE).any():
        en = "The ensemble was not projected: in this model family the runs may differ only in their priors."
        return [
            Alert(
                say(
                    en,
                    "このモデルでは事前分布だけが異なる解析しか合成できないため、将来予測は行っていない。",
                )
            )
        ]
    years = range(first, first + _TABULATED_YEARS)
    captions = {name: quantity_name(name) for name in (*size, "catch")}
    captions["p_above_target"] = say("Chance of exceeding the target", "目標を上回る確率")
    return [
        risk_table(projection, _ENSEMBLE, name, say("Ensemble: ", "アンサンブル：") + caption, years)
        for name, caption in captions.items()
    ]


def _cross_validation(tables: Tables, stacking: bool) -> Section:
    title, table = say("Cross-validation", "交差検証"), tables.get("loo")
    blocks: list[Block] = []
    if names := ", ".join(
        run for run in tables["runs"]["run"] if table is None or run not in set(table["run"])
    ):
        en = (
            f"No LOO is given for {names}: it needs two posteriors that were fitted to the same observations."
        )
        blocks.append(
            Alert(say(en, f"{names} のLOOは示さない。同じ観測値に当てはめた事後分布が2つ以上必要である。"))
        )
    if table is None:
        return Section(title, blocks)
    columns = {
        "run": say("Run", "解析"),
        "data_set": say("Data set", "データ"),
        "observations": say("Observations", "観測数"),
        "elpd": "elpd",
        "difference": say("Behind the best", "最良との差"),
        "difference_se": say("SE of that", "差の標準誤差"),
        "p_loo": say("Effective parameters", "有効パラメータ数"),
        "high_pareto_k": "Pareto k > 0.7",
    }
    blocks += [
        say(
            "Leave-one-out cross-validation (LOO) scores how well a run predicts each observation from all "
            "the others; a higher elpd is better. Compare only within a data set, and ignore differences "
            "under two SEs. LOO measures filling gaps; the hindcast of “diagnose” measures forecasting.",
            "一個抜き交差検証（LOO）は、各観測値を残りの観測値から予測する能力の評価で、elpdが高いほど良好である。"
            "同じデータの中でのみ比較し、標準誤差の2倍に満たない差は無視すること。"
            "LOOが測るのは欠測の補間能力で、将来の予測力は「diagnose」のハインドキャストで測る。",
        ),
        Grid(table[list(columns)].rename(columns=columns), "LOO"),
    ]
    if len(high := table[table["high_pareto_k"] > 0]):
        listed = ", ".join(f"{row.run} {row.high_pareto_k}/{row.observations}" for row in high.itertuples())
        text = say(
            f"Pareto k is above 0.7 for some observations ({listed}), so these LOO figures are unreliable.",
            f"Pareto k が0.7を超える観測値があり（{listed}）、LOOの値は信頼できない。",
        )
        en = " So are the stacking weights: try equal ones too."
        blocks.append(
            Alert(text + say(en, "スタッキングの重みも同様である。等しい重みも試すこと。") * stacking)
        )
    return Section(title, blocks)
