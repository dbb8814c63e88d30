"""How ages are headed."""

from yearclass.data.results import Result


def age_label(result: Result, age: int) -> str:
    """As "5+" for a plus group."""
    return f"{age}+" if result.spec.stock.plus_group and age == result.data["age"].values[-1] else str(age)
