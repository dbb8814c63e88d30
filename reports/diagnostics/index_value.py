"""Which indices help to forecast."""

from yearclass.data.results import Result
from yearclass.reports.blocks import Block, Grid
from yearclass.reports.language import tr


def sentence(result: Result) -> str:
    """The sentence that names the indices which improve the next year's forecast."""
    table = result.tables["index_value"]
    if not (helping := ", ".join(table.loc[table["helps"], "index"])):
        return tr("No single index clearly improves the next year's forecast, given the other data.")
    return tr(
        "These clearly improve the next year's forecast, given the other data: {indices}.", indices=helping
    )


def evidence(result: Result) -> list[Block]:
    """The method, and the table of each index's gain in log score."""
    frame = result.tables["index_value"].copy()
    frame.columns = [
        *(
            tr("Index"),
            tr("Years"),
            tr("Gain in log score per year"),
        ),
        *(tr("Standard error"), tr("Clearly helps")),
    ]
    method = tr(
        "Each year's catches and other indices were forecast from the earlier years, with and without the "
        "index. The parameters come from the fit to all years, which slightly favours every index. If two "
        "indices carry the same information, each shows only a small gain."
    )
    return [method, Grid(frame, tr("What each index adds to a forecast"))]
