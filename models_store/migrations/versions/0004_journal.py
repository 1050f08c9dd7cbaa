"""The journal of fills, limits and actions; and what is said later of ticks, events and reports."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "journal",
        sa.Column("book", sa.String(64), sa.ForeignKey("books.name"), primary_key=True),
        sa.Column("revision", sa.BigInteger, primary_key=True),
        sa.Column("kind", sa.String(8), nullable=False),
        sa.Column("key", sa.String(220), nullable=False),
        sa.Column("day", sa.String(10)),
        sa.Column("body", sa.JSON, nullable=False),
    )
    op.create_index("ix_journal_key", "journal", ["book", "kind", "key"])
    op.add_column("books", sa.Column("revision", sa.BigInteger, nullable=False, server_default="0"))
    for table in ("ticks", "events", "reports"):
        op.add_column(table, sa.Column("remarks", sa.JSON(none_as_null=True)))
    op.drop_index("ix_ticks_moment", "ticks")
    with op.batch_alter_table("ticks") as ticks:
        ticks.drop_column("digest")
    op.create_index("ix_ticks_moment", "ticks", ["book", "run", "at"])
