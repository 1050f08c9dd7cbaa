"""Who changed what is live, and who may ask."""

import getpass
import platform
from dataclasses import dataclass
from datetime import UTC, datetime

import sqlalchemy as sa

from models_store.tables import audit


@dataclass(frozen=True)
class AuditEntry:
    id: int
    made_at: str
    actor: str
    action: str
    book: str | None
    detail: str


def timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def record(
    connection: sa.Connection, actor: str | None, action: str, book: str | None, detail: str
) -> None:
    """In the transaction that does it. With no `actor`, it is the user of this process."""
    entry = {"made_at": timestamp(), "action": action, "book": book, "detail": detail}
    connection.execute(audit.insert(), entry | {"actor": actor or local_user()})


def entries(connection: sa.Connection, most: int, books: list[str] | None) -> list[AuditEntry]:
    """Newest first: of these books, or all."""
    query = sa.select(audit).order_by(audit.c.id.desc()).limit(most)
    rows = connection.execute(query if books is None else query.where(audit.c.book.in_(books)))
    return [AuditEntry(*row) for row in rows]


def local_user() -> str:
    try:
        return f"{getpass.getuser()}@{platform.node()}"
    except (KeyError, OSError):  # A container's user may have no name.
        return f"unnamed@{platform.node()}"
