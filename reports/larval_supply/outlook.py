"""The supply of the coming months, and how far such a forecast can be trusted."""

import pandas as pd

from yearclass.data.results import Result
from yearclass.reports.blocks import Alert, Block, Grid, Section
from yearclass.reports.language import say


def sections(result: Result) -> list[Section]:
    if (coming := result.tables.get("supply_forecast")) is None:
        return []
    nothing = say(
        "No month after the last catch has eggs to forecast it from. Add the latest surveys to the egg "
        "table.",
        "最後の漁獲より後の月を予測できる卵数がない。卵数の表に最新の調査結果を加えること。",
    )
    blocks: list[Block] = [_coming(coming) if len(coming) else nothing]
    skill = result.tables.get("supply_forecast_skill")
    unchecked = say("There are too few years to check such forecasts.", "予測を検証するには年数が足りない。")
    blocks += _skill(skill) if skill is not None and len(skill) else [unchecked]
    return [Section(say("Forecast of the supply", "供給量の予測"), blocks)]


def _ahead() -> str:
    return say("Months past the eggs", "卵調査からの月数")


def _coming(table: pd.DataFrame) -> Grid:
    frame = table[["year", "month", "months_ahead", "median", "lower", "upper", "usual"]].astype(
        {"year": str}
    )
    frame.columns = [
        *(say("Year", "年"), say("Month", "月"), _ahead(), say("Median", "中央値"), "5%", "95%"),
        say("Median of past years", "過去の中央値"),
    ]
    return Grid(frame, say("Supply from the latest eggs, in tonnes", "最新の卵数による供給量の予測（トン）"))


def _skill(table: pd.DataFrame) -> list[Block]:
    gain, first = table["crps_usual"] - table["crps"], int(table["first_year"].iloc[0])
    better = table.loc[gain > 2 * table["gain_standard_error"], "months_ahead"]
    text = say(
        f"The years from {first} on were forecast by a fit that had not seen them. ",
        f"{first}年以降を、それらの年を含まない推定によって予測した。",
    )
    if len(better):
        text += say(
            f"Eggs did clearly better than the same month of earlier years, up to {better.max()} months past "
            "them.",
            f"卵調査の{better.max()}か月後までは、過去の同じ月の値より明らかに良い予測となった。",
        )
    else:
        text += say(
            "Eggs did not do clearly better than the same month of earlier years.",
            "過去の同じ月の値より明らかに良い予測とはならなかった。",
        )
    frame = table[["months_ahead", "forecasts", "crps", "crps_usual", "gain_standard_error", "coverage"]]
    frame = frame.assign(coverage=frame["coverage"].map("{:.0%}".format))
    frame.columns = [
        *(
            _ahead(),
            say("Forecasts", "予測の数"),
            say("With eggs", "卵数による予測"),
            say("Earlier years", "過去の値"),
        ),
        *(
            say("Standard error of the difference", "差の標準誤差"),
            say("In the 90% interval", "90%区間に入った割合"),
        ),
    ]
    blocks: list[Block] = [
        text,
        Grid(frame, say("CRPS in tonnes; lower is better", "CRPS（トン、小さいほど良い）")),
    ]
    unsound = say(
        "That fit has not converged, so these scores are provisional.",
        "この推定は未収束であり、成績は暫定値である。",
    )
    return blocks if table["converged"].all() else [*blocks, Alert(unsound)]
