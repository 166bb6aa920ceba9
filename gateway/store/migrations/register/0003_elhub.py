"""What is asked of Elhub, and what comes from it."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    code = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
    point_id = sa.BigInteger().with_variant(sa.Integer, "sqlite")
    op.add_column("accounting_point", sa.Column("latitude", sa.Double))
    op.add_column("accounting_point", sa.Column("longitude", sa.Double))
    asked_at = sa.Column("asked_at", sa.BigInteger, nullable=False, server_default="0", index=True)
    op.add_column("accounting_point", asked_at)
    op.create_table(
        "point_flow",
        sa.Column("point_id", point_id, sa.ForeignKey("accounting_point.id"), primary_key=True),
        sa.Column("flow", code, nullable=False),
        sa.Column("valid_from", sa.BigInteger, primary_key=True),
        sa.Column("valid_to", sa.BigInteger),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "elhub_request",
        sa.Column("id", code, primary_key=True),
        sa.Column("gsrn", code, nullable=False, index=True),
        sa.Column("asked_at", sa.BigInteger, nullable=False),
        sa.Column("is_awaited", sa.Boolean, nullable=False),
        sa.Column("outcome", code),
    )
    op.create_table(
        "elhub_document",
        sa.Column("digest", code, primary_key=True),
        sa.Column("received_at", sa.BigInteger, nullable=False, index=True),
        sa.Column("kind", code, nullable=False),
        sa.Column("fault", code),
        sa.Column("xml", sa.LargeBinary),
    )
