"""Used ids, each job's last run, and alerts."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "nonce",
        sa.Column("key", sa.Text, primary_key=True),
        sa.Column("value", sa.Text, nullable=False),
        sa.Column("until", sa.BigInteger, nullable=False, index=True),
    )
    op.create_table(
        "job",
        sa.Column("name", sa.Text, primary_key=True),
        *(sa.Column(n, sa.BigInteger) for n in ("running_since", "finished_at", "failing_since")),
        *(sa.Column(name, sa.Text) for name in ("failure", "summary")),
    )
    op.create_table(
        "alert",
        sa.Column("id", sa.Text, primary_key=True),
        *(sa.Column(n, sa.Text, nullable=False) for n in ("kind", "subject", "message", "version")),
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in ("since", "seen_at")),
        *(sa.Column(name, sa.BigInteger) for name in ("opened_at", "closed_at")),
        sa.Column("sent", sa.Text, nullable=False),
    )
    op.create_table(
        "acknowledgement",
        *(sa.Column(name, sa.Text, primary_key=True) for name in ("kind", "subject")),
        sa.Column("version", sa.Text, nullable=False),
    )
