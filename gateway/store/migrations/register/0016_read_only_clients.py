"""Clients that may change nothing."""

import sqlalchemy as sa
from alembic import op

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    column = sa.Column("is_read_only", sa.Boolean, nullable=False, server_default=sa.false())
    op.add_column("client", column)
