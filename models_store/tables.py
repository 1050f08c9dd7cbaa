"""The registry's tables as they are today. `migrations` says how to get there."""

import sqlalchemy as sa

REVISION = "0007"

metadata = sa.MetaData()
_SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")

books = sa.Table(
    "books",
    metadata,
    sa.Column("name", sa.String(64), primary_key=True),
    sa.Column("last_version", sa.Integer, nullable=False),
    sa.Column("live_version", sa.Integer),
    sa.Column("revision", sa.BigInteger, nullable=False, server_default="0"),
)

journal = sa.Table(
    "journal",
    metadata,
    sa.Column("book", sa.String(64), sa.ForeignKey("books.name"), primary_key=True),
    sa.Column("revision", sa.BigInteger, primary_key=True),
    sa.Column("kind", sa.String(8), nullable=False),
    sa.Column("key", sa.String(220), nullable=False),
    sa.Column("day", sa.String(10)),
    sa.Column("body", sa.JSON, nullable=False),
    sa.Index("ix_journal_key", "book", "kind", "key"),
)

versions = sa.Table(
    "versions",
    metadata,
    sa.Column("book", sa.String(64), sa.ForeignKey("books.name"), primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("created_at", sa.String(32), nullable=False),
    sa.Column("parent", sa.Integer),
    sa.Column("seed", sa.BigInteger, nullable=False),
    sa.Column("format", sa.Integer, nullable=False),
    sa.Column("folder", sa.String(64), nullable=False),
    sa.Column("files", sa.JSON, nullable=False),
    sa.Column("libraries", sa.JSON, nullable=False),
    sa.Column("card", sa.JSON, nullable=False),
)

promotions = sa.Table(
    "promotions",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("book", sa.String(64), sa.ForeignKey("books.name"), nullable=False, index=True),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("action", sa.String(16), nullable=False),
    sa.Column("made_at", sa.String(32), nullable=False),
)

feeds = sa.Table(
    "feeds",
    metadata,
    sa.Column("book", sa.String(64), sa.ForeignKey("books.name"), primary_key=True),
    sa.Column("run", sa.Integer, nullable=False),
    sa.Column("sequence", sa.BigInteger, nullable=False),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("state", sa.JSON, nullable=False),
)

ticks = sa.Table(
    "ticks",
    metadata,
    sa.Column("book", sa.String(64), sa.ForeignKey("books.name"), primary_key=True),
    sa.Column("sequence", sa.BigInteger, primary_key=True),
    sa.Column("run", sa.Integer, nullable=False),
    sa.Column("at", sa.Double, nullable=False),
    sa.Column("received", sa.Double, nullable=False, index=True),
    sa.Column("factors", sa.JSON, nullable=False),
    sa.Column("risk", sa.JSON, nullable=False),
    sa.Column("remarks", sa.JSON(none_as_null=True)),
    sa.Column("is_read", sa.Boolean, nullable=False, server_default=sa.true()),
    sa.Index("ix_ticks_moment", "book", "run", "at"),
    sa.Index("ix_ticks_read", "book", "run", "is_read", "at", "sequence"),
)

events = sa.Table(
    "events",
    metadata,
    sa.Column("id", _SERIAL, primary_key=True),
    sa.Column("book", sa.String(64), index=True),
    sa.Column("run", sa.Integer),
    sa.Column("created", sa.Double, nullable=False),
    sa.Column("body", sa.JSON, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("due", sa.Double, index=True),
    sa.Column("remarks", sa.JSON(none_as_null=True)),
    sa.Column("queued", sa.Double),
    sa.Column("tried", sa.Double),
    sa.Column("leased", sa.Double),
    sa.Column("given_up", sa.Double, index=True),
    sa.Column("failure", sa.Text),
    sqlite_autoincrement=True,
)

reports = sa.Table(
    "reports",
    metadata,
    sa.Column("id", _SERIAL, primary_key=True),
    sa.Column("slot", sa.String(200), unique=True),
    sa.Column("summary", sa.JSON, nullable=False),
    sa.Column("document", sa.JSON, nullable=False),
    sa.Column("remarks", sa.JSON(none_as_null=True)),
    sqlite_autoincrement=True,
)

citations = sa.Table(
    "citations",
    metadata,
    sa.Column("report", _SERIAL, sa.ForeignKey("reports.id"), primary_key=True),
    sa.Column("book", sa.String(64), primary_key=True, index=True),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("date", sa.String(10), nullable=False),
)

closes = sa.Table(
    "closes",
    metadata,
    sa.Column("book", sa.String(64), sa.ForeignKey("books.name"), primary_key=True),
    sa.Column("version", sa.Integer, primary_key=True),
    sa.Column("date", sa.String(10), nullable=False),
    sa.Column("opening", sa.Integer),
    sa.Column("forecasts", sa.JSON, nullable=False),
    sa.Column("facts", sa.JSON(none_as_null=True)),
    sa.Column("figures", sa.JSON, nullable=False),
)

jobs = sa.Table(
    "jobs",
    metadata,
    sa.Column("id", _SERIAL, primary_key=True),
    sa.Column("kind", sa.String(16), nullable=False),
    sa.Column("book", sa.String(64), nullable=False),
    sa.Column("request", sa.JSON, nullable=False),
    sa.Column("actor", sa.Text, nullable=False),
    sa.Column("state", sa.String(8), nullable=False, index=True),
    sa.Column("created", sa.Double, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("leased", sa.Double),
    sa.Column("finished", sa.Double),
    sa.Column("progress", sa.JSON(none_as_null=True)),
    sa.Column("result", sa.JSON(none_as_null=True)),
    sa.Column("error", sa.Text),
    sqlite_autoincrement=True,
)

keys = sa.Table(
    "keys",
    metadata,
    sa.Column("id", sa.String(16), primary_key=True),
    sa.Column("digest", sa.String(64), nullable=False, unique=True),
    sa.Column("name", sa.String(200), nullable=False),
    sa.Column("scope", sa.String(8), nullable=False),
    sa.Column("books", sa.JSON, nullable=False),
    sa.Column("created_at", sa.String(32), nullable=False),
    sa.Column("revoked_at", sa.String(32)),
    sa.Column("desk", sa.String(200)),
)

audit = sa.Table(
    "audit",
    metadata,
    sa.Column("id", _SERIAL, primary_key=True),
    sa.Column("made_at", sa.String(32), nullable=False),
    sa.Column("actor", sa.Text, nullable=False),
    sa.Column("action", sa.String(16), nullable=False),
    sa.Column("book", sa.String(64)),
    sa.Column("detail", sa.Text, nullable=False),
)
