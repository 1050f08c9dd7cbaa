"""Writing a user's file."""

import os
from itertools import chain, count
from pathlib import Path

from riskcore.errors import InputError


def write_whole(path: Path, content: bytes) -> None:
    """The file is all old or all new, whenever the writing stops."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError.at("", f"cannot be written: {error.strerror}", str(path)) from None


def keep_copy(path: Path, label: object) -> Path:
    """Of a file that is about to be replaced, under a name that no other version of it has."""
    content = path.read_bytes()
    labels = chain([label], (f"{label}-{number}" for number in count(2)))
    copies = (path.with_suffix(f".{each}{path.suffix}") for each in labels)
    kept = next(each for each in copies if not each.exists() or each.read_bytes() == content)
    write_whole(kept, content)
    return kept
