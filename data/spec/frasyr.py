"""The `frasyr` table of a specification."""

from collections.abc import Mapping
from typing import Literal

from pydantic import Field, field_validator

from yearclass.data.spec.base import Settings, Table


class FrasyrResults(Settings):
    """Results of frasyr's that are shown beside ours. They change no estimate."""

    results: tuple[Table, ...] = Field(
        min_length=1,
        max_length=20,
        description="A file, or a list of files, with frasyr's stock-recruit fit, reference points or "
        "projections. Each table is [recognised by its columns](from-frasyr.md#compare-the-results).",
    )
    biomass: Literal["kg", "t", "kt"] | None = Field(
        None,
        description="The unit of their SSB and catch. By default it is `units.numbers` times `units.weight`, "
        "as in frasyr. A column whose name ends in `_t` or `_kg` has that unit.",
    )
    scenario: str | None = Field(
        None,
        description="Our name for the scenario of a projection without a column `beta`, such as "
        '`"f_current"`. By default it is the advised rule.',
    )

    @field_validator("results", mode="before")
    @classmethod
    def _as_list(cls, value: object) -> object:
        return [value] if isinstance(value, str | Mapping | Table) else value
