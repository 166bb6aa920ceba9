"""The journal."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    parts = {"headers": sa.Text, "body": sa.LargeBinary, "size": sa.BigInteger, "digest": sa.Text}
    op.create_table(
        "journal",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("trace_id", sa.Text, nullable=False, index=True),
        sa.Column("at", sa.BigInteger, nullable=False, index=True),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("method", "route", "target")),
        *(sa.Column(name, sa.Text) for name in ("hub", "client_id", "role", "party", "failure")),
        sa.Column("status", sa.Integer),
        sa.Column("seconds", sa.Double),
        *(
            sa.Column(f"{side}_{name}", kind)
            for side in ("request", "reply")
            for name, kind in parts.items()
        ),
    )
