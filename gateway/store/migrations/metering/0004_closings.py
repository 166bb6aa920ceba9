"""Closed months, and the sums of subtracted points from Elering's report."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def _key(*numbers: str) -> list[sa.Column[str] | sa.Column[int]]:
    code = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
    area = (sa.Column(name, code, primary_key=True) for name in ("commodity", "brp"))
    return [*area, *(sa.Column(name, sa.Integer, primary_key=True) for name in numbers)]


def upgrade() -> None:
    op.create_table(
        "closing",
        *_key("id"),
        sa.Column("month", sa.Text, nullable=False),
        sa.Column("occasion", sa.Text),
        sa.Column("summary", sa.Text),
        sa.Column("members", sa.LargeBinary),
    )
    op.create_table(
        "closing_day",
        *_key("id", "day"),
        sa.Column("version", sa.Text, nullable=False),
        sa.Column("sums", sa.LargeBinary, nullable=False),
        sa.Column("report", sa.LargeBinary),
        sa.Column("shares", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "balance_report", *_key("day"), sa.Column("sums", sa.LargeBinary, nullable=False)
    )
