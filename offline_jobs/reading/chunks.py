"""Large CSV and Parquet tables, a chunk at a time."""

import csv
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from offline_jobs.reading.table import check_header, number
from offline_jobs.reading.text import encoding_of
from riskcore.arrays import Floats
from riskcore.errors import InputError, listing
from riskcore.schema import LARGEST

_CHUNK_BYTES = 1 << 23


@dataclass(frozen=True)
class Chunk:
    """Some rows of a table. Rows are counted from 1, after the header."""

    path: Path
    first_row: int
    columns: dict[str, Any]

    def fault(self, index: int, column: str, cause: str) -> InputError:
        return InputError.at(column, cause, f"{self.path}, row {self.first_row + index}")

    def texts(self, column: str, *, optional: bool = False) -> Any:
        """A column as trimmed text, in an Arrow array."""
        texts = pc.utf8_trim_whitespace(
            pc.fill_null(pc.cast(self.columns[column], pa.string()), "")
        )
        if not optional and (index := pc.index(texts, "").as_py()) >= 0:
            raise self.fault(index, column, "is empty")
        return texts

    def numbers(self, column: str) -> Floats:
        """A column of finite numbers."""
        try:
            cast = pc.cast(self.columns[column], pa.float64(), safe=False)
            values: Floats = cast.to_numpy(zero_copy_only=False)
            if (np.abs(values) <= LARGEST).all():
                return values
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            pass
        # The slow way, which allows for spaces and can say which cell is wrong.
        parsed = []
        for index, text in enumerate(self.texts(column).to_pylist()):
            try:
                parsed.append(number(text))
            except ValueError as error:
                raise self.fault(index, column, str(error)) from None
            if abs(parsed[-1]) > LARGEST:
                raise self.fault(index, column, f"must be at most {LARGEST:g} in size, not {text}")
        return np.array(parsed)


class ChunkedTable:
    """The table `name` in a folder, as `name.csv` or `name.parquet`."""

    def __init__(self, folder: Path, name: str) -> None:
        found = [p for p in (folder / f"{name}.csv", folder / f"{name}.parquet") if p.exists()]
        if len(found) != 1:
            cause = (
                "both {0}.csv and {0}.parquet; keep one" if found else "no {0}.csv or {0}.parquet"
            )
            raise InputError.at("", f"has {cause.format(name)}", str(folder))
        self.path = found[0]
        with self._reading():
            if self.path.suffix == ".parquet":
                self._written = pyarrow.parquet.read_schema(self.path).names
            else:
                with self.path.open("rb") as file:
                    self._encoding = encoding_of(file.read(4))
                with self.path.open(encoding=self._encoding, newline="") as text:
                    self._written = next(csv.reader([text.readline().removeprefix("\ufeff")]), [])
        self.header = [title.strip() for title in self._written]
        if not self.header:
            raise InputError.at("", "must have its header in its first line", str(self.path))
        check_header(self.header, str(self.path))
        for place, title in enumerate(self.header, start=1):
            if not title or title.startswith(("Unnamed: ", "__index_level_")):
                cause = (
                    f"column {place} has no name; if it is a pandas index, write with index=False"
                )
                raise InputError.at("", cause, str(self.path))

    def find(self, name: str) -> str | None:
        """The column with this header, in any case."""
        return next((title for title in self.header if title.casefold() == name), None)

    def require(self, name: str) -> str:
        """As `find`, but the column must be there."""
        if (title := self.find(name)) is None:
            cause = f"has no {name} column; its columns are {listing(self.header)}"
            raise InputError.at("", cause, str(self.path))
        return title

    def chunks(self, columns: Sequence[str]) -> Iterator[Chunk]:
        """These columns, from the first row to the last. There is at least one row."""
        as_written = dict(zip(self.header, self._written, strict=True))
        row = 1
        with self._reading():
            for batch in self._batches([as_written[column] for column in columns]):
                if batch.num_rows:
                    yield Chunk(self.path, row, {c: batch.column(as_written[c]) for c in columns})
                row += batch.num_rows
        if row == 1:
            raise InputError.at("", "has no rows", str(self.path))

    def _batches(self, columns: list[str]) -> Iterator[Any]:
        if self.path.suffix == ".parquet":
            with pyarrow.parquet.ParquetFile(self.path) as file:
                yield from file.iter_batches(
                    _CHUNK_BYTES // (8 * len(columns)) + 1, columns=columns
                )
            return
        # Read as text, so that a bad cell is ours to name and an id such as 007 stays as written.
        types = dict.fromkeys(columns, pa.string())
        with pyarrow.csv.open_csv(
            self.path,
            pyarrow.csv.ReadOptions(
                block_size=_CHUNK_BYTES, encoding=self._encoding, use_threads=False
            ),
            convert_options=pyarrow.csv.ConvertOptions(column_types=types, include_columns=columns),
        ) as reader:
            yield from reader

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except UnicodeError:
            raise InputError.at("", "is not UTF-8 text; save it as UTF-8", str(self.path)) from None
        except (OSError, csv.Error, pa.ArrowException) as error:
            raise InputError.at("", f"cannot be read: {error!s:.200}", str(self.path)) from None
