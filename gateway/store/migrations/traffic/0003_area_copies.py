"""Copies of a balance area from Estfeed."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    code = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
    op.create_table(
        "area_copy",
        sa.Column("id", sa.Integer, primary_key=True),
        *(sa.Column(name, code, nullable=False) for name in ("brp", "commodity")),
        *(
            sa.Column(name, sa.BigInteger, nullable=False)
            for name in ("valid_from", "valid_to", "as_of")
        ),
        sa.Column("is_synced", sa.Boolean, nullable=False),
        sa.Column("completed_at", sa.BigInteger),
        sa.Column("size", sa.Integer),
    )
    op.create_table(
        "copy_span",
        sa.Column("copy_id", sa.Integer, primary_key=True),
        sa.Column("point", code, primary_key=True),
        sa.Column("valid_from", sa.BigInteger, primary_key=True),
        sa.Column("valid_to", sa.BigInteger),
        *(
            sa.Column(name, code, nullable=False)
            for name in ("point_type", "customer", "grid_operator")
        ),
        *(sa.Column(name, code) for name in ("grid_brp", "supplier", "supply_basis")),
        *(sa.Column(name, sa.BigInteger) for name in ("added_at", "removed_at")),
        sqlite_with_rowid=False,
    )
    for moment in ("added_at", "removed_at"):
        columns, is_set = ["copy_id", moment, "point"], sa.text(f"{moment} IS NOT NULL")
        op.create_index(
            f"copy_span_by_{moment}",
            "copy_span",
            columns,
            sqlite_where=is_set,
            postgresql_where=is_set,
        )
