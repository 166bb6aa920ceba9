"""The alerts of the last week, the jobs that are asked to run, and the last trusted time."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table("job_request", sa.Column("name", sa.Text, primary_key=True))
    op.create_table(
        "past_alert",
        *(sa.Column(name, sa.Text, nullable=False) for name in ("kind", "subject", "message")),
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in ("since", "closed_at")),
        sa.Column("acknowledged_by", sa.Text),
    )
    op.create_table(
        "trusted_time",
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("jumped_to", sa.BigInteger),
    )
