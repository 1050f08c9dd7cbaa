"""The market feed, events, and the archive of reports."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def upgrade() -> None:
    op.create_table(
        "feeds",
        sa.Column("book", sa.String(64), sa.ForeignKey("books.name"), primary_key=True),
        sa.Column("run", sa.Integer, nullable=False),
        sa.Column("sequence", sa.BigInteger, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("state", sa.JSON, nullable=False),
    )
    op.create_table(
        "ticks",
        sa.Column("book", sa.String(64), sa.ForeignKey("books.name"), primary_key=True),
        sa.Column("sequence", sa.BigInteger, primary_key=True),
        sa.Column("run", sa.Integer, nullable=False),
        sa.Column("digest", sa.String(32), nullable=False),
        sa.Column("at", sa.Double, nullable=False),
        sa.Column("received", sa.Double, nullable=False, index=True),
        sa.Column("factors", sa.JSON, nullable=False),
        sa.Column("risk", sa.JSON, nullable=False),
        sa.Index("ix_ticks_moment", "book", "run", "at", "digest", unique=True),
    )
    op.create_table(
        "events",
        sa.Column("id", _SERIAL, primary_key=True),
        sa.Column("book", sa.String(64), index=True),
        sa.Column("run", sa.Integer),
        sa.Column("created", sa.Double, nullable=False),
        sa.Column("body", sa.JSON, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("due", sa.Double, index=True),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "reports",
        sa.Column("id", _SERIAL, primary_key=True),
        sa.Column("slot", sa.String(200), unique=True),
        sa.Column("summary", sa.JSON, nullable=False),
        sa.Column("document", sa.JSON, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "citations",
        sa.Column("report", _SERIAL, sa.ForeignKey("reports.id"), primary_key=True),
        sa.Column("book", sa.String(64), primary_key=True, index=True),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("date", sa.String(10), nullable=False),
    )
