"""How each event's delivery to the webhook stands; and which ticks have a reading of their own."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    for name in ("queued", "tried", "leased", "given_up"):
        op.add_column("events", sa.Column(name, sa.Double))
    op.add_column("events", sa.Column("failure", sa.Text))
    op.create_index("ix_events_given_up", "events", ["given_up"])
    op.add_column(
        "ticks", sa.Column("is_read", sa.Boolean, nullable=False, server_default=sa.true())
    )
    op.create_index("ix_ticks_read", "ticks", ["book", "run", "is_read", "at", "sequence"])
    op.execute("UPDATE events SET queued = created")
