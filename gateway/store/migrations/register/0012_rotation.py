"""A subscription's previous secret, and when each client and subscription was last rotated."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.add_column("client", sa.Column("rotated_at", sa.BigInteger))
    op.add_column("subscription", sa.Column("old_secret", sa.Text))
    for name in ("old_until", "rotated_at"):
        op.add_column("subscription", sa.Column(name, sa.BigInteger))
