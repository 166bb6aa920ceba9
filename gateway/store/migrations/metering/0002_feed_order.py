"""Each value notes when its feed message was created, and a whole gas day's value is flagged."""

import numpy as np
import sqlalchemy as sa
import zstandard
from alembic import op

revision = "0002"
down_revision = "0001"

_POINTS, _WHOLE_DAY = 256, 8
_OF_A_DAY = sa.text(
    "SELECT shelf, channel, flags FROM metering_block WHERE commodity = 'gas' AND day = :day"
)
_UPDATE = sa.text(
    "UPDATE metering_block SET flags = :flags"
    " WHERE commodity = 'gas' AND day = :day AND shelf = :shelf AND channel = :channel"
)


def upgrade() -> None:
    connection = op.get_bind()
    all_zero = sa.text("x'00'" if connection.dialect.name == "sqlite" else "decode('00', 'hex')")
    op.add_column(
        "metering_block",
        sa.Column("created", sa.LargeBinary, nullable=False, server_default=all_zero),
    )
    days = connection.scalars(sa.text("SELECT day FROM metering_day WHERE commodity = 'gas'"))
    for day in days.all():
        _flag_whole_days(connection, day)


def _flag_whole_days(connection: sa.Connection, day: int) -> None:
    """Until now, a point's value covered its gas day if it had none in any later hour."""
    blocks = {
        (shelf, channel): np.frombuffer(zstandard.decompress(flags[1:]), "u1").reshape(_POINTS, -1)
        for shelf, channel, flags in connection.execute(_OF_A_DAY, {"day": day})
    }
    for (shelf, channel), flags in blocks.items():
        both = flags | blocks.get((shelf, 1 - channel), flags)
        is_whole_day = (flags[:, 0] != 0) & ~both[:, 1:].any(axis=1)
        if is_whole_day.any():
            flagged = flags.copy()
            flagged[is_whole_day, 0] |= _WHOLE_DAY
            packed = b"\1" + zstandard.ZstdCompressor(write_checksum=True).compress(flagged.data)
            key = {"day": day, "shelf": shelf, "channel": channel}
            connection.execute(_UPDATE, key | {"flags": packed})
