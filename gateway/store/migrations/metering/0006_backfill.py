"""The checkpoints of backfills, and what they have done about the feed's gaps."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("metering_loss", sa.Column("gap_start", sa.BigInteger))
    op.add_column("metering_loss", sa.Column("backfill", sa.Text))
    op.add_column("metering_loss", sa.Column("is_mended", sa.Boolean))
    op.create_table(
        "metering_backfill",
        sa.Column("run", sa.Text, nullable=False),
        sa.Column("asked_at", sa.BigInteger, nullable=False),
        sa.Column("valid_from", sa.BigInteger, nullable=False),
        sa.Column("valid_to", sa.BigInteger, nullable=False),
        sa.Column("points", sa.Text, nullable=False),
    )
