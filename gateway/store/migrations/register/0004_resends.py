"""The ids and answers of writes."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "resend",
        *(sa.Column(name, sa.Text, primary_key=True) for name in ("sender", "document_id")),
        sa.Column("at", sa.BigInteger, nullable=False, index=True),
        sa.Column("fingerprint", sa.Text, nullable=False),
        sa.Column("answer", sa.LargeBinary, nullable=False),
    )
