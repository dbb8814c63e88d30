"""Which indices help to forecast."""

from yearclass.data.results import Result
from yearclass.reports.blocks import Block, Grid
from yearclass.reports.language import tr


def sentence(result: Result) -> str:
    """The sentence that names the indices which improve the next year's forecast."""
    table = result.tables["index_value"]
    if not (helping := ", ".join(table.loc[table["helps"], "index"])):
        return tr("No one index clearly improves the next year's forecast, given the other data.")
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
            tr("Gain in log score a year"),
        ),
        *(tr("Standard error"), tr("Clearly helps")),
    ]
    method = tr(
        "Each year's catches and other indices were forecast from the years before, with and without the "
        "index. The parameters are those of the whole fit, which favours every index a little. Two indices "
        "that say the same each gain little beside the other."
    )
    return [method, Grid(frame, tr("What each index adds to a forecast"))]
