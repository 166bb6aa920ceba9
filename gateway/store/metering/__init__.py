"""The tables of metering data. They are a part of the store to themselves, so that their long
imports hold up no other writer."""

from sqlalchemy import Column, Integer, LargeBinary, MetaData, Table, Text

from gateway.store.tables import Code, Moment, resends

metering = MetaData()


def _key(*names: str) -> list[Column[int] | Column[str]]:
    commodity = Column("commodity", Code, primary_key=True)
    return [commodity, *(Column(name, Integer, primary_key=True) for name in names)]


# Seats are counted from 0, in the order in which points were first met.
seat = Table(
    "metering_seat",
    metering,
    *_key(),
    Column("point", Code, primary_key=True),
    Column("seat", Integer, nullable=False),
    sqlite_with_rowid=False,
)
# One channel's values on one day, for a shelf of consecutive seats. A day is its date's ordinal.
block = Table(
    "metering_block",
    metering,
    *_key("day", "shelf", "channel"),
    *(
        Column(name, LargeBinary, nullable=False)
        for name in ("flags", "amounts", "extras", "times", "created")
    ),
)
# The stamp is new whenever a value of the day is.
day_stamp = Table("metering_day", metering, *_key("day"), Column("stamp", Text, nullable=False))
# Sums that can be made again. They hold while the values and the area are as the stamp says.
day_sums = Table(
    "metering_sums",
    metering,
    *_key("day"),
    Column("brp", Code, primary_key=True),
    Column("stamp", Text, nullable=False),
    Column("sums", LargeBinary, nullable=False),
)
feed_position = Table(
    "metering_feed",
    metering,
    Column("feed", Text, primary_key=True),
    Column("read_until", Moment, nullable=False),
)
# The messages that the next window's overlap may bring again.
feed_seen = Table(
    "metering_seen",
    metering,
    *(Column(name, Text, primary_key=True) for name in ("feed", "message_id")),
    Column("window_end", Moment, nullable=False),
)
# What the feed did not give us: a message set aside, or a stretch that the hub had dropped.
feed_loss = Table(
    "metering_loss",
    metering,
    Column("id", Integer, primary_key=True),
    Column("at", Moment, nullable=False),
    Column("what", Text, nullable=False),
    Column("message", LargeBinary),
)
resend = resends("metering_resend", metering)
