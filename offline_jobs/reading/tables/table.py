"""Finding the table in a file: its header, and which rows are data, totals or remarks."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

from offline_jobs.reading.dialect import Dialect
from offline_jobs.reading.tables import parquet, sources
from offline_jobs.reading.tables.chunk import Chunk, ReadContext, fold, trim
from offline_jobs.reading.tables.numbers import is_number
from offline_jobs.reading.tables.sources import CELLS_AT_ONCE, MOST_COLUMNS, FromXml, Row, View
from offline_jobs.reading.text import MIB, open_bytes
from riskcore.errors import InputError, listing

_LATEST_HEADER = 100
_TOTAL = re.compile(r"(\w+ ?)?(sub ?)?totals?\b.{0,40}|sum|summe|gesamt\w*", re.IGNORECASE)
_PROSE = re.compile(r"^#|:( |$)|^[A-Z][a-z]{4,}$|[^\W\d_]{2} +(& )?[^\W\d_]{2}|^\W+$")
_SPLIT_THOUSANDS = re.compile(r"(^|\0)[-$(]*\d{1,3}\0\d{3}(\.\d+)?\)?(\0|$)")


class NoTableError(InputError):
    """A file has no table of the kind that is wanted."""


@dataclass(frozen=True)
class TableLayout:
    """How a reader knows its table."""

    wanted: str
    """The header, in words."""
    key: Callable[[list[str], list[str]], int | None]
    """Given a row and the next: if the first is a header, the column that names each row."""
    most_rows: int = 30_000_000
    most_bytes: int = 2048 * MIB
    rewrite: Callable[[Iterator[Row]], Iterator[Row]] = iter
    """For exports that are not one table until they are put in order."""
    spare: tuple[str, ...] = ()
    """The folded titles of last columns that a row may stop short of."""
    may_be_empty: bool = False
    has_numbers: bool = True
    """If its rows do, one with none is a remark."""
    from_xml: FromXml | None = None
    """For a reader that also knows a form of XML."""
    advice: str = ""
    """What to do if no header is found."""


class Table:
    """It is streamed, so a reader holds only what it keeps."""

    def __init__(self, path: Path, layout: TableLayout, dialect: Dialect) -> None:
        self._path, self._layout, self._dialect = path, layout, dialect
        self.reading = ReadContext(str(path), dialect)
        self.totals: list[Chunk] = []
        """Each is one row."""
        self._passed: list[int] = []

    def chunks(self) -> Iterator[Chunk]:
        """Raises every fault that was noted by the time the last has been used."""
        self.totals, self._passed, found = [], [], False
        with open_bytes(self._path, self._layout.most_bytes) as file:
            for chunk in self._parquet(file) if parquet.is_parquet(file) else self._delimited(file):
                found = True
                yield chunk
        self.reading.faults.check()
        if not (found or self._layout.may_be_empty):
            raise InputError.at("", "has no rows under its header", str(self._path))
        if self._passed:
            lines = listing(map(str, self._passed), 6)
            self._dialect.note(
                f"Titles, totals and remarks passed over in {self._path}: line {lines}."
            )

    def _parquet(self, file: BinaryIO) -> Iterator[Chunk]:
        names, count = parquet.header(file, str(self._path))
        self._check_size(count, len(names))
        header, first, self.reading.by_row = list(map(trim, names)), 1, True
        for columns in parquet.batches(file, str(self._path), max(len(names), 1)):
            lines = range(first, first + len(columns[0]))
            first = lines.stop
            if lines:
                yield Chunk(self.reading, header, lines, columns.__getitem__)

    def _delimited(self, file: BinaryIO) -> Iterator[Chunk]:
        with sources.views(file, str(self._path), self._dialect, self._layout.from_xml) as views:
            view = self._choose(views)
            self.reading.delimiter = view.delimiter
            rows = self._layout.rewrite(view.rows())
            before, (_, header), key, after = self._header(rows) or ([], (0, []), 0, [])
            self._passed += [line for line, _ in before]
            yield from self._body(chain(after, rows), header, key, _title(before))

    def _choose(self, views: list[View]) -> View:
        fitting, trouble = [], None
        for view in views:
            try:
                if self._header(self._layout.rewrite(view.rows())):
                    fitting.append(view)
            except InputError as error:  # With the wrong delimiter, quotes make no sense.
                trouble = error
            if fitting and not view.sheet:
                break
        if len(fitting) > 1:
            cause = (
                f"has such a table on the sheets {listing(v.sheet for v in fitting)}; "
                "choose with --sheet"
            )
            raise InputError.at("", cause, str(self._path))
        if not fitting:
            first = ""
            with suppress(InputError):
                first = next((" ".join(c) for _, c in islice(views[0].rows(), 99) if any(c)), "")
            cause = f"has no header with {self._layout.wanted}; it begins {first!r:.160}"
            raise trouble or NoTableError.at("", cause + self._layout.advice, str(self._path))
        return fitting[0]

    def _header(self, rows: Iterator[Row]) -> tuple[list[Row], Row, int, list[Row]] | None:
        """The rows before it, the header, its key column, and any row that was read after it."""
        seen: list[Row] = []
        for line, cells in islice(rows, 100 * _LATEST_HEADER):
            self._check_size(0, len(cells))
            trimmed = list(map(trim, cells))
            if any(trimmed):
                if seen and (key := self._layout.key(seen[-1][1], trimmed)) is not None:
                    return seen[:-1], seen[-1], key, [(line, cells)]
                if len(seen) > _LATEST_HEADER:
                    return None
                seen.append((line, trimmed))
        key = self._layout.key(seen[-1][1], []) if seen else None
        return None if key is None else (seen[:-1], seen[-1], key, [])

    def _body(
        self, rows: Iterator[Row], header: list[str], key: int, title: str
    ) -> Iterator[Chunk]:
        kept: list[Row] = []
        remarks: list[Row] = []
        plain: dict[str, bool] = {}
        name = fold(header[key])
        width = len(header)
        room = CELLS_AT_ONCE // len(header) + 1
        for row in rows:
            line, cells = row
            if not (len(cells) == width and plain.get(cells[key])):
                trimmed = list(map(trim, cells))
                label = "".join(trimmed[key : key + 1])
                filled = list(filter(None, trimmed))
                self._check_size(line, len(cells))
                if not filled:
                    continue
                # A row may hold a thousand figures, which are slow to fold and are no titles.
                titles = (cell for cell in filled if not cell[0].isdigit() or name[:1].isdigit())
                again = not is_number(filled[0]) and name in map(fold, titles)
                again = again or (self._layout.has_numbers and not any(map(is_number, filled)))
                if again and (new_key := self._layout.key(trimmed, [])) is not None:
                    if kept and sum(map(bool, map(trim, kept[-1][1]))) == 1:
                        remarks.append(kept.pop())
                        self._passed.append(remarks[-1][0])
                    yield from self._chunk(header, kept, title)
                    header, key, width, kept, plain = trimmed, new_key, len(trimmed), [], {}
                    title, remarks = _title(remarks), []
                    continue
                odd = (
                    not label
                    or fold(label) == name
                    or _PROSE.search(label)
                    or _TOTAL.fullmatch(label)
                )
                if len(plain) < CELLS_AT_ONCE and len(cells) > key:
                    plain[cells[key]] = not odd
                if (
                    odd
                    and (self._layout.has_numbers or len(filled) == 1)
                    and self._is_aside(row, header, label, filled)
                ):
                    remarks = [(line, trimmed)]
                    self._passed.append(line)
                    continue
                if odd and label and len(filled) > 1:  # Such as Fidelity's "Pending activity".
                    row = line, cells + [""] * (width - len(cells))
            kept.append(row)
            if len(kept) > room:
                self._check_size(line, width)
                yield from self._chunk(header, kept[:-1], title)
                kept = kept[-1:]
        yield from self._chunk(header, kept, title)

    def _is_aside(self, row: Row, header: list[str], label: str, filled: list[str]) -> bool:
        """Whether a row with an unusual label is a total or a remark. TOTAL is also a ticker."""
        total = any(map(_TOTAL.fullmatch, [label] if label else filled))
        if total and not (label.isupper() and len(filled) >= len(header) > 2) and label != "SUM":
            cells = (row[1] + [""] * len(header))[: len(header)]
            self.totals.append(Chunk(self.reading, header, [row[0]], lambda c: [cells[c]]))
            return True
        if is_number(filled[0]) or (label and not _PROSE.search(label)):
            return False
        short = len(row[1]) < len(header) and len(filled) <= 2 and bool(self.reading.delimiter)
        return (
            not any(map(is_number, filled)) or (short and ":" in filled[0]) or filled[0][0] == "#"
        )

    def _chunk(self, header: list[str], rows: list[Row], title: str) -> Iterator[Chunk]:
        """A row of the wrong length is a fault: its cells may be under the wrong titles."""
        named = max(c for c, each in enumerate(header) if each) + 1
        delimiter = self.reading.delimiter
        needed = (
            max(c for c, each in enumerate(header) if each and fold(each) not in self._layout.spare)
            + 1
        )
        widths = {len(cells) for _, cells in rows}
        if widths - {named}:
            usual, sound = min((w for w in widths if w >= len(header)), default=0), []
            for line, cells in rows:
                spilt = (
                    delimiter == ","
                    and len(cells) > len(header)
                    and _SPLIT_THOUSANDS.search("\0".join(cells))
                )
                if (
                    any(map(trim, cells[named:]))
                    or (spilt and (len(cells) > usual or len(rows) == 1))
                    or (delimiter and len(cells) < needed)
                ):
                    cause = f"has {len(cells)} cells, but the header has {named}"
                    if spilt:
                        cause += "; quote any number with a comma"
                    self.reading.fault(line, "", cause)
                else:
                    sound.append((line, cells + [""] * (named - len(cells))))
            rows = sound
        if rows:
            lines = [line for line, _ in rows]
            yield Chunk(
                self.reading, header[:named], lines, lambda c: [r[c] for _, r in rows], title
            )

    def _check_size(self, rows: int, columns: int) -> None:
        for count, most, what in (
            (rows, self._layout.most_rows, "rows"),
            (columns, MOST_COLUMNS, "columns"),
        ):
            if count > most:
                raise InputError.at("", f"is over the limit of {most:,} {what}", str(self._path))


def _title(before: list[Row]) -> str:
    filled = [trim(cell) for cell in before[-1][1] if trim(cell)] if before else []
    return filled[0] if len(filled) == 1 else ""


def has_columns(*needed: tuple[str, ...]) -> Callable[[list[str], list[str]], int | None]:
    """A `Shape.key` for a header with one of each set of folded names. The first set is the key."""

    def key(cells: list[str], _: list[str]) -> int | None:
        folded = list(map(fold, cells))
        if all(any(name in folded for name in names) for names in needed):
            return next(folded.index(name) for name in needed[0] if name in folded)
        return None

    return key
