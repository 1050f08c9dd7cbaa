"""Parquet files. A few bytes can declare any amount of data, so sizes are checked first."""

import io
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

from offline_jobs.reading.tables.sources import CELLS_AT_ONCE, unreadable
from offline_jobs.reading.text import MIB
from riskcore.errors import InputError

_CELLS_A_BYTE, _BYTES_A_BYTE = 100, 200
"""Far beyond any table with a column of real numbers in it."""
_FREE_CELLS, _FREE_BYTES = 500_000, 32 * MIB


def is_parquet(file: BinaryIO) -> bool:
    file.seek(0)
    return file.read(4) == b"PAR1"


def header(file: BinaryIO, source: str) -> tuple[list[str], int]:
    """Its columns' names, and how many rows it has."""
    import pyarrow.parquet

    with unreadable(source, "Parquet"):
        table = pyarrow.parquet.ParquetFile(file)
        return table.schema_arrow.names, table.metadata.num_rows


def batches(file: BinaryIO, source: str, width: int) -> Iterator[Sequence[Any]]:
    """Arrow arrays, one for each column."""
    import pyarrow as pa
    import pyarrow.compute
    import pyarrow.parquet

    size = file.seek(0, io.SEEK_END)
    room = _FREE_BYTES + _BYTES_A_BYTE * size
    with unreadable(source, "Parquet"):
        metadata = pyarrow.parquet.read_metadata(file)
        texts, rows = _declared(metadata, size, room, source)
        opened = pyarrow.parquet.ParquetFile(file, metadata=metadata, read_dictionary=texts)
        reader = opened.iter_batches(min(CELLS_AT_ONCE // width + 1, rows))
    while True:
        with unreadable(source, "Parquet"):
            if (batch := next(reader, None)) is None:
                return
            columns = batch.columns
            for place, column in enumerate(columns):
                if pa.types.is_dictionary(column.type):  # One long text may stand in every row.
                    lengths = pyarrow.compute.binary_length(column.dictionary).take(column.indices)
                    room -= pyarrow.compute.sum(lengths).as_py() or 0
                    _require(room >= 0, source)
                    columns[place] = column.dictionary_decode()
                elif pa.types.is_string(column.type):
                    room -= column.nbytes
                    _require(room >= 0, source)
        yield columns


def _declared(metadata: Any, size: int, room: int, source: str) -> tuple[list[str], int]:
    """The columns of text to read as dictionaries, and the most rows that are safe in a batch."""
    _require(metadata.num_rows * metadata.num_columns <= _FREE_CELLS + _CELLS_A_BYTE * size, source)
    texts, cells, unpacked, rows = [], 0, 0, CELLS_AT_ONCE
    for place in range(metadata.num_columns):
        chunks = [metadata.row_group(g).column(place) for g in range(metadata.num_row_groups)]
        column, values = metadata.schema.column(place), sum(each.num_values for each in chunks)
        own = sum(each.total_uncompressed_size for each in chunks)
        cells, unpacked = cells + values, unpacked + max(own, column.length * values)
        if column.physical_type != "BYTE_ARRAY":
            continue
        if column.max_repetition_level:
            _require(own * values <= room, source)
        elif any("DELTA" in name for each in chunks for name in each.encodings):
            rows = min(rows, room // max(own, 1) + 1)
        else:
            texts.append(column.path)
    _require(cells <= _FREE_CELLS + _CELLS_A_BYTE * size and unpacked <= room, source)
    return texts, rows


def _require(fits: bool, source: str) -> None:
    if not fits:
        cause = "unpacks to far more than a real table of its size does; save it as CSV"
        raise InputError.at("", cause, source)
