"""Failed attempts, for rate limits."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

Code = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "failure",
        sa.Column("subject", Code, nullable=False),
        sa.Column("failed_at", sa.BigInteger, nullable=False),
    )
    op.create_index("failure_by_subject", "failure", ["subject", "failed_at"])
    op.create_index("failure_by_time", "failure", ["failed_at"])
