"""From a file's bytes to text, for every reader."""

import codecs
from pathlib import Path

from riskcore.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """UTF-8, or whatever a byte-order mark declares."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError.at("", f"cannot be read: {error.strerror}", str(path)) from None
    return decode(data, str(path))


def encoding_of(start: bytes) -> str:
    """The encoding of a file that begins with these bytes."""
    return next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8")


def decode(data: bytes, source: str) -> str:
    """As `read_text`, for bytes that came from `source`."""
    try:
        text = data.decode(encoding_of(data)).removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError.at("", "is not UTF-8 text; save it as UTF-8", f"{source}:{line}") from None
    if "\0" in text:
        raise InputError.at("", "is not UTF-8 text; save it as UTF-8", source)
    if not text.strip():
        raise InputError.at("", "is empty", source)
    return text
