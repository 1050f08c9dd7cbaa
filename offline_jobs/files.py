"""Writing a user's file."""

import os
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
