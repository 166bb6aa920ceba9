"""For how many days a subscription to `change` sends a day again when its list changes."""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.add_column("subscription", sa.Column("corrected_days", sa.Integer))
