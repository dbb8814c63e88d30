"""Bytes to text, in the encodings that editors and spreadsheets write."""

import codecs
import re
from contextlib import suppress
from itertools import islice
from pathlib import Path

from yearclass.data import limits
from yearclass.data.errors import InputError, suggest

# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
# Western text also decodes as Japanese, but into private characters, or single ones inside Latin words.
_PRIVATE = re.compile(r"[\x80-\x9f\ue000-\uf8ff]")
_JAPANESE = re.compile(r"[^\x00-\x7f]{2}|(?<![A-Za-z])[\u3000-\u9fff\uff01-\uff5e](?![A-Za-z])")
_HALF_WIDTH = re.compile(r"[\uff61-\uff9f]")


def read_bytes(path: Path, limit: int = limits.MAX_FILE_BYTES) -> bytes:
    """Read a file, and refuse one that is missing, unreadable or too large."""
    try:
        if not path.is_file():
            raise _not_a_file(path)
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        remedy = "Check its name and permissions, and close it in other programs."
        raise InputError(path, "", f"cannot be read: {error}", remedy) from None
    if len(content) > limit:
        cause = f"the file is larger than the limit of {limit // 1_000_000} MB"
        raise InputError(path, "", cause, "Keep only what the assessment needs in it.")
    return content


def read_text(path: Path, limit: int = limits.MAX_FILE_BYTES) -> str:
    """Read a text file in any of the known encodings."""
    return decode(read_bytes(path, limit), path)


def decode(content: bytes, path: Path) -> str:
    """Decode text, with \\n for every line end."""
    text = _decode_any(content)
    if line := _damaged_line(content):
        raise InputError(path, f"row {line}", "a stray byte in UTF-8 text", "Retype that line, and save it.")
    if text is None or _CONTROL.search(text):
        cause = "not text in UTF-8, UTF-16, CP932 (Shift JIS), EUC-JP or Windows-1252"
        raise InputError(path, "", cause, "Save it again as UTF-8 text, or a table as .xlsx.")
    # Files joined end to end keep their marks, and DOS ends a file with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").replace("\x1a", "")


def _damaged_line(content: bytes) -> int | None:
    """Find a stray byte in UTF-8, which would otherwise pass for a code page and garble every name."""
    text = content.decode("utf-8", "surrogateescape")
    faults = [match.start() for match in islice(re.finditer("[\udc80-\udcff]", text), 3)]
    if 0 < len(faults) < 3 and b"\0" not in content and re.search("[\u3000-\u9fff]{3}", text):
        return text.count("\n", 0, faults[0]) + 1
    return None


def _decode_any(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return _try_decoding(content, encoding)
    if b"\0" in content:
        little = content[1::2].count(0) > content[::2].count(0)
        return _try_decoding(content, "utf-16-le" if little else "utf-16-be")
    if (text := _try_decoding(content, "utf-8")) is not None:
        return text
    readings = [_try_decoding(content, encoding) for encoding in ("cp932", "euc_jp")]
    japanese = [text for text in readings if text and _JAPANESE.search(text) and not _PRIVATE.search(text)]
    if japanese:
        return min(japanese, key=lambda text: len(_HALF_WIDTH.findall(text)))
    return _try_decoding(content, "cp1252")


def _try_decoding(content: bytes, encoding: str) -> str | None:
    with suppress(UnicodeError):
        return content.decode(encoding)
    return None


def _not_a_file(path: Path) -> InputError:
    if path.exists():
        return InputError(path, "", "not a file", "Name a file, not a folder or a device.")
    beside = sorted(p.name for p in path.parent.iterdir() if p.is_file()) if path.parent.is_dir() else []
    remedy = "Correct the path, which starts from the specification's folder."
    hint = f" {suggest(path.name, beside)}" if 0 < len(beside) <= 30 else ""
    return InputError(path, "", "no such file", remedy + hint)
