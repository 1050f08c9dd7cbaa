"""The registry's tables as they are today. `migrations` says how to get there."""

import sqlalchemy as sa

REVISION = "0001"

metadata = sa.MetaData()

books = sa.Table(
    "books",
    metadata,
    sa.Column("name", sa.String(64), primary_key=True),
    sa.Column("last_version", sa.Integer, nullable=False),
    sa.Column("live_version", sa.Integer),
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
