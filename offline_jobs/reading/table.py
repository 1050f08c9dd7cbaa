"""CSV tables, with the line and column of anything wrong in them."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TypeVar

from offline_jobs.reading.text import read_text
from riskcore.errors import Fault, Faults, InputError, listing

Cell = TypeVar("Cell")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_DATE = re.compile(r"(\d{4}-\d\d-\d\d)([T ]00:00(:00)?)?", re.ASCII)


@dataclass(frozen=True)
class Table:
    """A header and rows of trimmed text. Faults found in its cells gather in `faults`."""

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    faults: Faults

    def find(self, name: str) -> int | None:
        """The column with this header, in any case."""
        folded = [title.casefold() for title in self.header]
        return folded.index(name) if name in folded else None

    def require(self, name: str) -> int:
        """As `find`, but the column must be there."""
        if (column := self.find(name)) is None:
            cause = f"has no {name} column; its columns are {listing(self.header)}"
            raise InputError.at("", cause, str(self.path))
        return column

    def source(self, row: int) -> str:
        return f"{self.path}:{self.lines[row]}"

    def cell(self, row: int, column: int, parse: Callable[[str], Cell]) -> Cell | None:
        """A parsed cell; or None, with a fault noted, if `parse` raises `ValueError`."""
        try:
            return parse(self.rows[row][column])
        except ValueError as error:
            self.faults.append(Fault((self.header[column],), str(error), self.source(row)))
            return None


def read_table(path: Path) -> Table:
    """Read a comma-separated file whose first row is its header. Blank rows are passed over."""
    reader = csv.reader(
        io.StringIO(read_text(path), newline=""), strict=True, skipinitialspace=True
    )
    try:
        records = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError.at("", f"is not valid CSV: {error}", f"{path}:{reader.line_num}") from None
    records = [(line, row) for line, row in records if any(row)]
    if len(records) < 2:
        raise InputError.at("", "needs a header and at least one row", str(path))
    (header_line, header), *body = records
    check_header(header, f"{path}:{header_line}")
    if ragged := [(line, row) for line, row in body if len(row) != len(header)]:
        raise InputError(
            Fault((), f"has {len(row)} cells, but the header has {len(header)}", f"{path}:{line}")
            for line, row in ragged
        )
    return Table(path, header, [row for _, row in body], [line for line, _ in body], Faults())


def check_header(header: Sequence[str], source: str) -> None:
    """Refuse one that is not split by commas, or has a name twice."""
    if len(header) == 1:
        cause = f"must be a header with commas between its columns, not {header[0]!r:.60}"
        raise InputError.at("", cause, source)
    counts = Counter(title.casefold() for title in header if title)
    if repeated := [title for title in header if counts[title.casefold()] > 1]:
        raise InputError.at("", f"has more than one column named {repeated[0]!r}", source)


def number(text: str) -> float:
    """A finite number with a decimal point and no grouping."""
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise ValueError(f"must be a plain number such as -1234.5, not {text!r:.40}")
    return float(text)


def positive(text: str) -> float:
    """A number above zero."""
    if (value := number(text)) <= 0:
        raise ValueError(f"must be greater than 0, not {text}")
    return value


def day(text: str) -> date:
    """An ISO date, which is the one spelling that cannot be misread."""
    try:
        if match := _DATE.fullmatch(text):
            return date.fromisoformat(match[1])
    except ValueError:
        pass
    raise ValueError(f"must be a date such as 2019-12-31, not {text!r:.40}")
