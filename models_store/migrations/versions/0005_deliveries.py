"""How each event's delivery to the webhook stands."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    for name in ("queued", "tried", "leased", "given_up"):
        op.add_column("events", sa.Column(name, sa.Double))
    op.add_column("events", sa.Column("failure", sa.Text))
    op.create_index("ix_events_given_up", "events", ["given_up"])
    op.execute("UPDATE events SET queued = created")
