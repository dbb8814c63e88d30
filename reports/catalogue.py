"""Bring the gettext catalogues up to date with the code. `make catalogue` runs this."""

import ast
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from babel.messages import Catalog
from babel.messages.pofile import read_po, write_po

from yearclass.reports.language import DOMAINS, LANGUAGES, LOCALE_FOLDER

REPORTS = Path(__file__).parent
# A message's context, or None, and its English text.
Key = tuple[str | None, str]

_TEMPLATE_CALL = re.compile(r"""\btr\('([^']*)'\)""")
_HEADER = """\
# yearclass: translations into {language}. "make catalogue" adds and removes the entries.
msgid ""
msgstr ""
"Language: {language}\\n"
"MIME-Version: 1.0\\n"
"Content-Type: text/plain; charset=utf-8\\n"
"Content-Transfer-Encoding: 8bit\\n"

"""


@dataclass(frozen=True)
class MessageOccurrence:
    """One place in the code where a message is written."""

    file: Path
    key: Key
    # The names of the values passed with it, or None where they are passed later.
    value_names: frozenset[str] | None


def uses() -> Iterator[MessageOccurrence]:
    """Every call of `tr` and `Message` under reports/.

    The syntax tree is searched, because Babel's own extractor misses calls that are nested in others.
    """
    for file in sorted(REPORTS.rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("tr", "Message"):
                if isinstance(node.args[0], ast.Constant):
                    yield _use(file, node)
                elif file != REPORTS / "language.py":
                    raise ValueError(f"{file}, line {node.lineno}: the message must be a literal string")
    for file in sorted(REPORTS.rglob("*.html")):
        for text in _TEMPLATE_CALL.findall(file.read_text(encoding="utf-8")):
            yield MessageOccurrence(file, (None, text), frozenset())


def _use(file: Path, call: ast.Call) -> MessageOccurrence:
    keywords = {keyword.arg: keyword.value for keyword in call.keywords}
    context = ast.literal_eval(keywords.pop("context")) if "context" in keywords else None
    deferred = getattr(call.func, "id", "") == "Message" or None in keywords
    names = None if deferred else frozenset(map(str, keywords))
    return MessageOccurrence(file, (context, ast.literal_eval(call.args[0])), names)


def keys_by_domain() -> dict[str, set[Key]]:
    """The messages of each catalogue. One that a warning uses is in the catalogue of warnings alone."""
    every = list(uses())
    warnings = {
        use.key for use in every if use.file.parent.name == "notes" or use.file == REPORTS / "language.py"
    }
    return {"warnings": warnings, "report": {use.key for use in every} - warnings}


def read_catalogue(language: str, domain: str) -> Catalog:
    """One catalogue as it is on disk."""
    with (LOCALE_FOLDER / language / f"{domain}.po").open("rb") as file:
        return read_po(file, abort_invalid=True)


def update(language: str) -> list[Key]:
    """Add new messages, remove those no longer used, and return those that still need a translation."""
    known = {(e.context, e.id): e for domain in DOMAINS for e in read_catalogue(language, domain) if e.id}
    untranslated = []
    for domain, keys in keys_by_domain().items():
        catalogue = Catalog()
        # Sorted entries without line numbers let two people's changes merge.
        for context, text in sorted(keys, key=lambda key: (key[1], key[0] or "")):
            old = known.pop((context, text), None)
            comments = old.user_comments if old else ()
            entry = catalogue.add(text, old.string if old else "", context=context, user_comments=comments)
            entry.flags = {"fuzzy"} if old and old.fuzzy else set()
            if not entry.string or entry.fuzzy:
                untranslated.append((context, text))
        entries = io.BytesIO()
        write_po(entries, catalogue, width=0, omit_header=True)
        content = _HEADER.format(language=language).encode() + entries.getvalue().rstrip() + b"\n"
        (LOCALE_FOLDER / language / f"{domain}.po").write_bytes(content)
    for entry in known.values():
        print(f"Removed: {entry.id}\n         {entry.string}")
    return untranslated


if __name__ == "__main__":
    for name in LANGUAGES[1:]:
        for _, english in update(name):
            print(f"To translate in reports/locale/{name}: {english}")
