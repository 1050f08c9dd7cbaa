"""ORE's files: plain CSV, perhaps gzipped, and too long to be read a cell at a time."""

import csv
import gzip
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import IO, Any, NoReturn, cast

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from riskcore.arrays import Flags
from riskcore.errors import InputError, listing

_BLOCK = 2**22
_LONGEST_LINE = 2**22
_TIGHTEST_PACKING = 100
_LONGEST_PREAMBLE = 2**25
TEXT = pa.dictionary(pa.int32(), pa.string())


def find(folder: Path, name: str) -> Path | None:
    found = [path for path in (folder / f"{name}.csv", folder / f"{name}.csv.gz") if path.is_file()]
    if len(found) > 1:
        raise InputError.at("", f"has both {name}.csv and {name}.csv.gz; keep one", str(folder))
    return found[0] if found else None


def date_of(text: str, source: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError.at("", f"{text!r:.40} is not a date such as 2016-02-05", source) from None


@dataclass(frozen=True)
class Block:
    """Some rows."""

    path: Path
    first_line: int
    batch: Any

    def numbers(self, column: str) -> NDArray[Any]:
        values: NDArray[Any] = self.batch[column].to_numpy(zero_copy_only=False)
        self.refuse(~np.isfinite(values), column, "must be a finite number")
        return values

    def texts(self, column: str) -> tuple[list[str], NDArray[Any]]:
        """The distinct ones, and which each row has."""
        cells = self.batch[column]
        return [text.strip() for text in cells.dictionary.to_pylist()], cells.indices.to_numpy()

    def refuse(self, wrong: Flags, column: str, cause: str) -> None:
        if wrong.any():
            raise InputError.at(column, cause, f"{self.path}:{self.first_line + wrong.argmax()}")


class File:
    """Lines that begin `# ` are its preamble. The header's own `#` is optional."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.preamble: list[str] = []
        with self._opened() as stream:
            line = stream.readline(_LONGEST_LINE).decode("utf-8-sig")
            while line.startswith("# ") and stream.tell() < _LONGEST_PREAMBLE:
                self.preamble.append(line[2:].strip())
                line = stream.readline(_LONGEST_LINE).decode()
            self.header = [title.strip() for title in next(csv.reader([line.lstrip("#")]), [])]
            self._start = stream.tell()
        if len(set(self.header)) < len(self.header) or not all(self.header):
            self.fail("every column needs a name of its own")

    def fail(self, cause: str) -> NoReturn:
        raise InputError.at("", cause, str(self.path))

    def blocks(self, types: Mapping[str, Any]) -> Iterator[Block]:
        """Of these columns alone."""
        if missing := [column for column in types if column not in self.header]:
            self.fail(f"is not as ORE writes it: it has no column {listing(missing)}")
        line = len(self.preamble) + 2
        options = {
            "read_options": pyarrow.csv.ReadOptions(column_names=self.header, use_threads=False),
            "convert_options": pyarrow.csv.ConvertOptions(
                column_types=types, include_columns=list(types)
            ),
        }
        with self._opened() as stream:
            stream.seek(self._start)
            room = _BLOCK * 8 + _TIGHTEST_PACKING * self.path.stat().st_size
            while text := stream.read(_BLOCK) + stream.readline(_LONGEST_LINE):
                if (room := room - len(text)) < 0:
                    self.fail("unpacks to far more than a real file of its size does")
                if not text.endswith(b"\n"):
                    self.fail("its last line is unfinished, so it may have been cut short")
                if not text.strip():
                    continue
                try:
                    table = pyarrow.csv.read_csv(pa.py_buffer(text), **options)
                except pa.ArrowInvalid as error:
                    self.fail(f"cannot be read, counting rows from line {line}: {error!s:.300}")
                for batch in table.to_batches():
                    yield Block(self.path, line, batch)
                    line += len(batch)
        if line == len(self.preamble) + 2:
            self.fail("has no rows under its header")

    @contextmanager
    def _opened(self) -> Iterator[IO[bytes]]:
        try:
            with self.path.open("rb") as raw:
                zipped = raw.peek(2)[:2] == b"\x1f\x8b"
                yield cast(IO[bytes], gzip.GzipFile(fileobj=raw)) if zipped else raw
        except (OSError, EOFError, zlib.error, UnicodeDecodeError, csv.Error) as error:
            self.fail(f"cannot be read: {error}")
