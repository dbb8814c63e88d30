"""Where the values of an abundance index are, and the covariance of their errors between years."""

from typing import Self

from pydantic import Field, ValidationInfo, field_validator, model_validator
from pydantic_core import PydanticKnownError

from yearclass.data.spec.base import Settings, Table


class IndexSource(Settings):
    """The keys that an index has in every model family that takes a table of indices."""

    standardised: str | None = Field(
        None,
        min_length=1,
        description="The result folder of `yearclass standardise`, relative to the specification's folder. "
        "It gives both `data` and `covariance`.",
    )
    # The validator below never leaves it None.
    data: Table = Field(  # type: ignore[assignment]
        None,
        validate_default=True,
        description="A table by year, or for a survey at age by year and age. It is required unless "
        "`standardised` is given.",
    )
    covariance: Table | None = Field(
        None,
        description="The known [covariance of the log index between years](index-covariance.md), in place "
        "of `log_sd`: a table with a row and a column for each year.",
    )

    @property
    def covariance_table(self) -> Table | None:
        """The table of the covariance between years, whether it is given or is in a result folder."""
        if self.standardised is None:
            return self.covariance
        return Table(file=f"{self.standardised}/tables/index_covariance.csv", decimal=".")

    @field_validator("data", mode="before")
    @classmethod
    def _from_result_folder(cls, data: object, info: ValidationInfo) -> object:
        if (folder := info.data.get("standardised")) is None:
            if data is None:
                raise PydanticKnownError("missing")
            return data
        medians = Table(file=f"{folder}/tables/index.csv", column="median", decimal=".")
        # A specification that was saved with all its defaults names the folder's own table.
        if data is not None and Table.model_validate(data) != medians:
            raise ValueError("give either `data` or `standardised`")
        return medians

    @model_validator(mode="after")
    def _check_one_known_error(self) -> Self:
        keys = ("standardised", "covariance", "cv", "log_sd", "standard_error")
        given = [key for key in keys if getattr(self, key, None) is not None]
        if self.covariance_table and len(given) > 1:
            raise ValueError(f"`{given[0]}` already gives the known error: remove `{given[1]}`")
        return self
