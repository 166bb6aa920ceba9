"""Which values each BRP's own feed has brought."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    code = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
    op.create_table(
        "metering_received",
        sa.Column("commodity", code, primary_key=True),
        sa.Column("brp", code, primary_key=True),
        *(sa.Column(name, sa.Integer, primary_key=True) for name in ("day", "shelf", "channel")),
        sa.Column("flags", sa.LargeBinary, nullable=False),
    )
    # A row with no BRP says that the stored values are yet to be attributed to one.
    op.execute(
        "INSERT INTO metering_received"
        " SELECT commodity, '', 0, 0, 0, flags FROM metering_block LIMIT 1"
    )
