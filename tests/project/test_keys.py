"""Every key of a specification explains itself, and the manual's reference is made from that."""

import pkgutil
import runpy
from importlib import import_module
from pathlib import Path

from pydantic import BaseModel

import yearclass.data.spec
from yearclass.data.spec.loading import tables_under

DOCS = Path(__file__).parents[2] / "docs"
GENERATOR = runpy.run_path(str(DOCS / "make_keys.py"))


def _all_tables():
    """The classes in data/spec/, and those that their keys hold, wherever they are defined."""
    modules = pkgutil.walk_packages(yearclass.data.spec.__path__, "yearclass.data.spec.")
    members = [member for module in modules for member in vars(import_module(module.name)).values()]
    tables = [m for m in members if isinstance(m, type) and issubclass(m, BaseModel) and m is not BaseModel]
    for table in tables:
        tables += {inner for key in table.model_fields for inner in tables_under(table, key)} - set(tables)
    return set(tables)


def test_every_key_has_a_description():
    fields = {f"{t.__name__}.{key}": field for t in _all_tables() for key, field in t.model_fields.items()}
    assert "Index.follows" in fields
    assert [key for key, field in fields.items() if not field.description] == []


def test_the_reference_names_every_key():
    page = GENERATOR["page"]()
    keys = {key for table in _all_tables() for key in table.model_fields}
    forms = ("`{}`", "[{}]", ".{}]", "{}.NAME]")
    assert [key for key in keys if not any(form.format(key) in page for form in forms)] == []


def test_the_reference_gives_each_formats_default_and_the_choices():
    page = GENERATOR["page"]()
    assert "| `tune` | `200`; `100` from format 2" in page
    assert 'Choices: `"schaefer"`, `"fox"`, `"pella_tomlinson"`.' in page


def test_the_reference_is_that_of_the_code():
    stored = (DOCS / "keys.md").read_text(encoding="utf-8")
    assert GENERATOR["page"]() == stored, "Run: python docs/make_keys.py"
