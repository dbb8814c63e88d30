"""The base of typed results that a run saves as the attributes of a Dataset."""

from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Self


@dataclass(frozen=True, kw_only=True)
class Record:
    """A dataclass that can be saved as netCDF attributes, which hold only numbers, strings and arrays.

    The models write a record and the reports read it through its class alone, so that its names and their
    encoding are stated once. A field that is added later needs a default, which earlier runs will take.
    """

    def to_attrs(self) -> dict[str, object]:
        """The record as the attributes of a Dataset. A field that is None is left out."""
        values = {name: value for name, value in asdict(self).items() if value is not None}
        return {name: int(value) if isinstance(value, bool) else value for name, value in values.items()}

    @classmethod
    def from_attrs(cls, attrs: Mapping[Hashable, object]) -> Self:
        """The record that `to_attrs` saved. Attributes that are not its fields are ignored."""
        types = {each.name: each.type for each in fields(cls) if each.name in attrs}
        values = {
            name: kind(attrs[name]) if kind in (bool, int, float) else attrs[name]  # type: ignore[operator,call-overload]
            for name, kind in types.items()
        }
        return cls(**values)
