"""Which indices help to forecast."""

from yearclass.data.results import Result
from yearclass.reports.blocks import Block, Grid
from yearclass.reports.language import say


def sentence(result: Result) -> str:
    table = result.tables["index_value"]
    if not (helping := ", ".join(table.loc[table["helps"], "index"])):
        return say(
            "No one index clearly improves the next year's forecast, given the other data.",
            "他のデータがある場合、単独で翌年の予測を明らかに改善する指標値はない。",
        )
    return say(
        f"These clearly improve the next year's forecast, given the other data: {helping}.",
        f"他のデータに加えることで翌年の予測を明らかに改善する指標値：{helping}。",
    )


def evidence(result: Result) -> list[Block]:
    frame = result.tables["index_value"].copy()
    frame.columns = [
        *(
            say("Index", "指標値"),
            say("Years", "年数"),
            say("Gain in log score a year", "対数スコアの改善（年あたり）"),
        ),
        *(say("Standard error", "標準誤差"), say("Clearly helps", "明らかな改善")),
    ]
    method = say(
        "Each year's catches and other indices were forecast from the years before, with and without the "
        "index. The parameters are those of the whole fit, which favours every index a little. Two indices "
        "that say the same each gain little beside the other.",
        "各年の漁獲と他の指標値を、その指標値を用いる場合と用いない場合について前年までのデータから予測した。"
        "パラメータは全期間の推定値であるため、どの指標値にもやや有利である。"
        "同じ情報をもつ指標値が2つある場合は、どちらの改善も小さくなる。",
    )
    return [method, Grid(frame, say("What each index adds to a forecast", "各指標値による予測の改善"))]
