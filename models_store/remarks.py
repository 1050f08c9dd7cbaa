"""What is said of an event or a report after it was stored, which itself is never changed."""

from collections.abc import Callable
from typing import Any

import sqlalchemy as sa

Remarks = dict[str, Any]


def remark(
    connection: sa.Connection, table: sa.Table, number: int, more: Callable[[Remarks], Remarks]
) -> None:
    """Add to a row's remarks, given those that it has."""
    old = connection.scalar(sa.select(table.c.remarks).filter_by(id=number)) or {}
    connection.execute(table.update().filter_by(id=number).values(remarks=old | more(old)))
