"""The report's language. The code is in English, and `locale/` holds gettext catalogues of it."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, reduce
from pathlib import Path

LANGUAGES = ("en", "ja")
LOCALE_FOLDER = Path(__file__).parent / "locale"
# Each language has two catalogues, searched in this order. run.json gives its warnings in every language,
# so they are kept apart, and a run in English never reads the much larger catalogue of the report.
DOMAINS = ("warnings", "report")
_language = ContextVar("language", default="en")
_names = ContextVar[Mapping[str, str]]("names")


@contextmanager
def speaking(language: str, names: Mapping[str, str] | None = None) -> Iterator[None]:
    """Use `language` within the block. `names` holds the specification's translations of its own names."""
    token, names_token = _language.set(language), _names.set(names or {})
    try:
        yield
    finally:
        _language.reset(token)
        _names.reset(names_token)


def current_language() -> str:
    """The language that `speaking` has set: English by default."""
    return _language.get()


def tr(message: str, /, *, context: str | None = None, **values: object) -> str:
    """Translate `message` into the current language, and fill its placeholders as `str.format` does.

    `message` must be a literal string, so that `make catalogue` can find it. `context` tells apart two
    uses of one English text that need different translations.
    """
    language = _language.get()
    for domain in DOMAINS if language != "en" else ():
        if translation := _translations(language, domain).get((context, message)):
            return translation.format(**values)
    return message.format(**values)


@dataclass(frozen=True)
class Message:
    """A text for a module's constants, where the language is not yet known. Calling it translates it."""

    text: str
    context: str | None = None

    def __call__(self, **values: object) -> str:
        """Translate the text, and fill its placeholders."""
        return tr(self.text, context=self.context, **values)


@cache
def _translations(language: str, domain: str) -> dict[tuple[str | None, str], str]:
    """One catalogue by context and English text. It is read from its source, so nothing is compiled."""
    from babel.messages.pofile import read_po

    with (LOCALE_FOLDER / language / f"{domain}.po").open("rb") as file:
        return {(entry.context, str(entry.id)): str(entry.string) for entry in read_po(file) if entry.id}


def comma_separated(items: Iterable[str]) -> str:
    """A list within a sentence, with the comma of the current language."""
    return tr(", ").join(items)


def join_sentences(sentences: Iterable[str]) -> str:
    """One paragraph from the sentences that are not empty. Japanese puts no space between them."""
    present = [sentence for sentence in sentences if sentence] or [""]
    return reduce(lambda first, second: tr("{first} {second}", first=first, second=second), present)


def translated_name(name: object) -> str:
    """The name of an index, fleet, regime, covariate or predator, as the specification translates it."""
    return _names.get({}).get(str(name), str(name))


def with_translated_names(text: str) -> str:
    """Translate the specification's names wherever they stand in quotation marks in `text`."""
    for name, translated in _names.get({}).items():
        text = text.replace(f"「{name}」", f"「{translated}」").replace(f"'{name}'", f"'{translated}'")
    return text
