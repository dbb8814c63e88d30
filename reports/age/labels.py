"""The labels of ages."""

from yearclass.data.results import Result


def age_label(result: Result, age: int) -> str:
    """An age as a heading, such as "3", or "5+" for the plus group."""
    return f"{age}+" if result.spec.stock.plus_group and age == result.data["age"].values[-1] else str(age)
