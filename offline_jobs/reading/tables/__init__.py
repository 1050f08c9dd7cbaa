"""The one reader of tables, in whatever form a desk saves them."""

from offline_jobs.reading.tables.chunk import Chunk, fold
from offline_jobs.reading.tables.table import Shape, Table, has_columns

__all__ = ["Chunk", "Shape", "Table", "fold", "has_columns"]
