"""The one reader of tables, in whatever form a desk saves them."""

from offline_jobs.reading.tables.chunk import Chunk, fold
from offline_jobs.reading.tables.table import Table, TableLayout, has_columns

__all__ = ["Chunk", "Table", "TableLayout", "fold", "has_columns"]
