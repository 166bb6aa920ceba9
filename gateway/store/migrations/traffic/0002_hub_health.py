"""How each hub has behaved lately."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "hub_health",
        sa.Column("hub", sa.Text, primary_key=True),
        *(sa.Column(name, sa.BigInteger) for name in ("answered_at", "failed_at", "synced_at")),
        sa.Column("failure", sa.Text),
    )
