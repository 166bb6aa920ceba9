"""The digests by which an import knows a file's unchanged rows."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.create_table(
        "known_rows",
        sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("is_dropped", sa.Boolean, nullable=False),
        sa.Column("digests", sa.LargeBinary, nullable=False),
    )
    op.execute("DELETE FROM fact WHERE name = 'last_agreements'")
