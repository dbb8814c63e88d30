"""Write docs/keys.md, the reference of every key, from the fields of the specifications."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.base import Spec, Table
from yearclass.data.spec.catch_effort import CatchEffortSpec
from yearclass.data.spec.egg_biomass import EggBiomassSpec
from yearclass.data.spec.evaluation import Evaluation
from yearclass.data.spec.larval_supply import LarvalSpec
from yearclass.data.spec.loading import tables_under
from yearclass.data.spec.priors import Prior
from yearclass.data.spec.standardisation import StandardisationSettings
from yearclass.data.spec.surplus_production import SurplusSpec

SECTIONS: dict[str, type[BaseModel]] = {
    "Every model": Spec,
    "Naming a table": Table,
    "A prior": Prior,
    "Age-structured": AgeSpec,
    "Surplus production": SurplusSpec,
    "Catch and effort": CatchEffortSpec,
    "Egg biomass": EggBiomassSpec,
    "Larval supply": LarvalSpec,
    "Evaluation": Evaluation,
    "Standardisation": StandardisationSettings,
}
INTRODUCTION = """# Reference of keys

<!-- Generated from data/spec/ by docs/make_keys.py. Change a key's description there. -->

Every key of a [specification](specification.md), and of the settings of [`evaluate`](evaluation.md) and
[`standardise`](standardisation.md).
`NAME` stands for a name of your choice. Wherever a key takes a table of numbers, see
[naming a table](#naming-a-table). A span of years may be [relative to the data](specification.md#years).
Where the defaults differ between [formats](formats.md), each is given.
"""

# The defaults that each format changes in one table, by the format's number.
FormatDefaults = Mapping[int, Mapping[str, object]]


def page() -> str:
    """Return the reference as Markdown."""
    lines = [INTRODUCTION]
    listed: set[type[BaseModel]] = set()
    for title, settings in SECTIONS.items():
        formats = {
            int(name.removeprefix("FORMAT_")): getattr(settings, name)
            for name in dir(settings)
            if name.removeprefix("FORMAT_").isdigit()
        }
        lines += [f"## {title}\n", *_tables(settings, "", "", formats, {}, listed)]
    return "\n".join(lines)


def _tables(
    settings: type[BaseModel],
    path: str,
    purpose: str,
    formats: FormatDefaults,
    outer: Mapping[str, FieldInfo],
    listed: set[type[BaseModel]],
) -> Iterator[str]:
    """Yield the lines for one table's keys, and then those for the tables within it.

    `outer` has the keys of the table that holds this one, and `listed` the tables already on the page.
    """
    if settings in listed and not any(formats.values()):
        yield f"### `[{path}]`\n\n{purpose} Its keys are those of the same table above.\n"
        return
    listed.add(settings)
    fields = settings.model_fields
    if issubclass(settings, Spec) and settings is not Spec:
        # The shared keys have their own section, and stand here only where a format changes their defaults.
        changed = {key for defaults in formats.values() for key in defaults}
        fields = {
            key: field for key, field in fields.items() if key not in Spec.model_fields or key in changed
        }
    inner = {key: table for key in fields if (table := _inner_table(settings, key))}
    repeated = [key for key in fields if key in outer and outer[key].description == fields[key].description]
    if path:
        yield f"### `[{path}]`\n\n{purpose}\n"
    if repeated:
        yield f"It takes these keys of the table above it: {', '.join(f'`{key}`' for key in repeated)}.\n"
    if keys := [key for key in fields if key not in inner and key not in repeated]:
        yield "| Key | Default | Meaning |\n|---|---|---|"
        yield from (
            f"| `{key}` | {_default(key, fields[key], formats)} | {_meaning(fields[key])} |" for key in keys
        )
        yield ""
    for key, table in inner.items():
        name = f"{path}.{key}".lstrip(".") + (".NAME" if get_origin(fields[key].annotation) is dict else "")
        name = f"[{name}]" if get_origin(fields[key].annotation) is tuple else name
        within = {number: defaults.get(key, {}) for number, defaults in formats.items()}
        yield from _tables(table, name, fields[key].description or "", within, fields, listed)


def _inner_table(settings: type[BaseModel], key: str) -> type[BaseModel] | None:
    """Return the class of the table that a key holds, unless that table has a section of its own."""
    return next((table for table in tables_under(settings, key) if table not in (Table, Prior)), None)


def _default(key: str, field: FieldInfo, formats: FormatDefaults) -> str:
    if field.is_required():
        return _as_toml(AgeSpec.model_fields[key].default) if key == "model" else "required"
    later = [
        f"{_as_toml(defaults[key])} from format {number}"
        for number, defaults in sorted(formats.items())
        if key in defaults
    ]
    return "; ".join([_as_toml(field.get_default(call_default_factory=True)), *later])


def _as_toml(value: object) -> str:
    return "–" if value in (None, "", (), {}) else f"`{json.dumps(value, ensure_ascii=False)}`"


def _meaning(field: FieldInfo) -> str:
    """Return the description, followed by the choices of a key that takes nothing but fixed words."""
    annotation = field.annotation
    options = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    options = tuple(option for option in options if option is not NoneType)
    choices = get_args(options[0]) if len(options) == 1 and get_origin(options[0]) is Literal else ()
    listing = f" Choices: {', '.join(map(_as_toml, choices))}." if len(choices) > 1 else ""
    return f"{field.description}{listing}".replace("|", "\\|")


if __name__ == "__main__":
    Path(__file__).with_name("keys.md").write_text(page(), encoding="utf-8")
