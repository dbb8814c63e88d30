"""Bytes to text."""

from pathlib import Path

from yearclass.data.errors import InputError


def read_text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InputError(path, "", f"cannot be read: {error}", "Check the name and encoding.") from None
