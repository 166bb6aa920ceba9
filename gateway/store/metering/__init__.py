"""The tables of metering data: a separate part of the store, so an import blocks no other writer.

The code has plainer names for some stored columns:

    seat    point index: points are numbered from 0 in the order of their first import
    shelf   point group: the number of a run of 256 consecutive point indexes
    stamp   day version: a random text that changes whenever a value of the day does
    extras  `litres_or_net`: litres of gas or, in the net channel, net consumption in Wh

`day` is a date's ordinal.
"""

from sqlalchemy import Boolean, Column, Integer, LargeBinary, MetaData, Table, Text

from gateway.store.tables import Code, Moment, import_logs, resends

metering = MetaData()
# The columns of a block that each hold a packed array.
ARRAYS = ("flags", "amounts", "extras", "times", "created")


def _key(*names: str) -> list[Column[int] | Column[str]]:
    """Return the columns of a primary key: the commodity, and an integer for each name."""
    commodity = Column("commodity", Code, primary_key=True)
    return [commodity, *(Column(name, Integer, primary_key=True) for name in names)]


def _area_key(*names: str) -> list[Column[int] | Column[str]]:
    """Return the columns of `_key`, with the BRP after the commodity."""
    commodity, *numbers = _key(*names)
    return [commodity, Column("brp", Code, primary_key=True), *numbers]


point_index = Table(
    "metering_seat",
    metering,
    *_key(),
    Column("point", Code, primary_key=True),
    Column("seat", Integer, nullable=False),
    sqlite_with_rowid=False,
)
# One channel's values for one day and point group, as packed arrays.
block = Table(
    "metering_block",
    metering,
    *_key("day", "shelf", "channel"),
    *(Column(name, LargeBinary, nullable=False) for name in ARRAYS),
)
# Laid out like a block's `flags`: not zero where the BRP has itself received a value.
received = Table(
    "metering_received",
    metering,
    *_area_key("day", "shelf", "channel"),
    Column("flags", LargeBinary, nullable=False),
)
day_version = Table("metering_day", metering, *_key("day"), Column("stamp", Text, nullable=False))
# A cache of an area's sums for a day. Its `stamp` joins the day version with the area's version.
day_sums = Table(
    "metering_sums",
    metering,
    *_key("day"),
    Column("brp", Code, primary_key=True),
    Column("stamp", Text, nullable=False),
    Column("sums", LargeBinary, nullable=False),
)
# One day of Elering's report, which has the sums of a BRP's subtracted points.
balance_report = Table(
    "balance_report", metering, *_area_key("day"), Column("sums", LargeBinary, nullable=False)
)

closing = Table(
    "closing",
    metering,
    *_area_key("id"),
    Column("month", Text, nullable=False),
    # Set if the gateway closed by itself. A release gave the column its name.
    Column("occasion", Text, key="settlement_run"),
    Column("summary", Text),  # The Closing as JSON.
    Column("members", LargeBinary),
)
closing_day = Table(
    "closing_day",
    metering,
    *_area_key("id", "day"),
    Column("version", Text, nullable=False),
    Column("sums", LargeBinary, nullable=False),
    Column("report", LargeBinary),
    Column("shares", LargeBinary, nullable=False),
)

# How far each feed has been read.
feed_position = Table(
    "metering_feed",
    metering,
    Column("feed", Text, primary_key=True),
    Column("read_until", Moment, nullable=False),
)
# Messages already read, which the next window's overlap may bring again.
feed_seen = Table(
    "metering_seen",
    metering,
    Column("feed", Text, primary_key=True),
    Column("message_id", Text, primary_key=True),
    Column("window_end", Moment, nullable=False),
)
# Data that was not stored: a refused message, an unused value, or a gap in the feed.
feed_loss = Table(
    "metering_loss",
    metering,
    Column("id", Integer, primary_key=True),
    Column("at", Moment, nullable=False),
    Column("what", Text, nullable=False),
    Column("message", LargeBinary),
    # The rest is only for a gap: when it began, what a backfill has done about it, in words, and
    # whether that has made up for it.
    Column("gap_start", Moment),
    Column("backfill", Text),
    Column("is_mended", Boolean),
)
# The calls that a backfill has stored the answers to. They are deleted when it ends.
backfill_checkpoint = Table(
    "metering_backfill",
    metering,
    Column("run", Text, nullable=False),
    Column("asked_at", Moment, nullable=False),
    Column("valid_from", Moment, nullable=False),
    Column("valid_to", Moment, nullable=False),
    Column("points", Text, nullable=False),  # EICs, with spaces between them.
)
resend = resends("metering_resend", metering)
import_log = import_logs("metering_import_log", metering)
