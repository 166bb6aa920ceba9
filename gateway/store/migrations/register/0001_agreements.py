"""Clients, agreements and balance areas."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

Code = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "fact",
        sa.Column("name", Code, primary_key=True),
        sa.Column("value", sa.Text, nullable=False),
    )
    op.create_table(
        "client",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("client_id", Code, nullable=False, unique=True),
        sa.Column("secret_hash", sa.Text, nullable=False),
        sa.Column("role", Code, nullable=False),
        sa.Column("party", Code),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("revoked_at", sa.BigInteger),
    )
    op.create_table(
        "agreement",
        *(
            sa.Column(name, Code, primary_key=True)
            for name in ("commodity", "point", "type", "provider", "customer")
        ),
        sa.Column("valid_from", sa.BigInteger, primary_key=True),
        sa.Column("valid_to", sa.BigInteger),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "area_span",
        *(sa.Column(name, Code, primary_key=True) for name in ("brp", "commodity", "point")),
        sa.Column("valid_from", sa.BigInteger, primary_key=True),
        sa.Column("valid_to", sa.BigInteger),
        *(
            sa.Column(name, Code, nullable=False)
            for name in ("point_type", "customer", "grid_operator")
        ),
        *(sa.Column(name, Code) for name in ("grid_brp", "supplier", "supply_basis")),
        sa.Column("added_at", sa.BigInteger),
        sa.Column("removed_at", sa.BigInteger),
        sqlite_with_rowid=False,
    )
    op.create_index("area_span_by_point", "area_span", ["point"])
    for moment in ("added_at", "removed_at"):
        is_set = sa.text(f"{moment} IS NOT NULL")
        op.create_index(
            f"area_span_by_{moment}",
            "area_span",
            ["brp", "commodity", moment, "point"],
            sqlite_where=is_set,
            postgresql_where=is_set,
        )
