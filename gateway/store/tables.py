"""The tables as they are today. `migrations/` says how a database gets there."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Dialect,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    PrimaryKeyConstraint,
    Table,
    Text,
    TypeDecorator,
    false,
    text,
)

from gateway.model.period import Period

# Sorted bytewise on both databases, whatever the server's locale.
Code = Text().with_variant(Text(collation="C"), "postgresql")
# SQLite autoincrements only a key that is declared INTEGER.
Id = BigInteger().with_variant(Integer, "sqlite")
# Microseconds since 1970 in UTC: the same on both databases, and cheap to compare and to read.
Instant = BigInteger

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


@lru_cache(maxsize=16_384)
def to_micros(instant: datetime) -> int:
    return (instant - _EPOCH) // _MICROSECOND


@lru_cache(maxsize=16_384)
def from_micros(micros: int) -> datetime:
    return _EPOCH + micros * _MICROSECOND


@lru_cache(maxsize=16_384)
def period_of(start: int, end: int | None) -> Period:
    return Period(from_micros(start), None if end is None else from_micros(end))


class Moment(TypeDecorator[datetime]):
    """An Instant that queries take and give as a datetime."""

    impl = Instant
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> int | None:
        return None if value is None else to_micros(value)

    def process_result_value(self, value: int | None, dialect: Dialect) -> datetime | None:
        return None if value is None else from_micros(value)


def _primary_key(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, primary_key=True) for name in names]


def _required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def _nullable(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names]


# Agreements, areas, clients and subscriptions.
register = MetaData()

fact = Table(
    "fact",
    register,
    Column("name", Code, primary_key=True),
    Column("value", Text, nullable=False),
)

client = Table(
    "client",
    register,
    Column("id", Integer, primary_key=True),
    Column("client_id", Code, nullable=False, unique=True),
    Column("secret_hash", Text, nullable=False),
    Column("role", Code, nullable=False),
    Column("party", Code),
    Column("created_at", Instant, nullable=False),
    Column("revoked_at", Instant),
    *_nullable(Text, "name", "public_key", "issuer", "subject", "group_name"),
    *_nullable(Text, "old_secret_hash", "old_public_key"),
    *_nullable(Instant, "old_until", "rotated_at"),
    Column("is_read_only", Boolean, nullable=False, server_default=false()),
)


def resends(name: str, metadata: MetaData) -> Table:
    """Declare a table of the writes that have been made, each with the answer for a resend."""
    return Table(
        name,
        metadata,
        *_primary_key(Text, "sender", "document_id"),
        Column("at", Moment, nullable=False, index=True),
        Column("fingerprint", Text, nullable=False),
        Column("answer", LargeBinary, nullable=False),
    )


resend = resends("resend", register)


def import_logs(name: str, metadata: MetaData) -> Table:
    return Table(
        name,
        metadata,
        Column("number", Integer, primary_key=True, autoincrement=False),
        Column("id", Text, nullable=False, index=True),
        *_required(Text, "kind", "outcome"),
        Column("at", Moment, nullable=False, index=True),
        Column("details", Text, nullable=False),  # JSON: the entry's other fields.
        Index(f"{name}_by_kind", "kind", "outcome", "number"),
    )


import_log = import_logs("import_log", register)
undo_record = Table(
    "undo_record",
    register,
    Column("import_number", Integer, primary_key=True),
    Column("step", Integer, primary_key=True),
    Column("packed", LargeBinary, nullable=False),
)

agreement = Table(
    "agreement",
    register,
    Column("commodity", Code),
    Column("point", Code),  # Empty for an agreement between parties.
    Column("type", Code),
    Column("provider", Code),
    Column("customer", Code),
    Column("valid_from", Instant),
    Column("valid_to", Instant),
    PrimaryKeyConstraint("commodity", "point", "type", "provider", "customer", "valid_from"),
    sqlite_with_rowid=False,
)


# A cache of the digests of imported rows, so that an unchanged row is not validated again.
known_rows = Table(
    "known_rows",
    register,
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("is_dropped", Boolean, nullable=False),
    Column("digests", LargeBinary, nullable=False),
)
# The last message of a feed about each agreement. It outlives a removed agreement, so that an old
# page of the feed cannot bring that back.
feed_message = Table(
    "feed_message",
    register,
    *(Column(each.name, each.type, primary_key=True) for each in agreement.primary_key),
    Column("message_id", BigInteger, nullable=False),
    sqlite_with_rowid=False,
)


def _area_key() -> list[Column[Any]]:
    return _primary_key(Code, "brp", "commodity")


def _spans(name: str, metadata: MetaData, scope: list[Column[Any]], *more: Column[Any]) -> Table:
    """Declare a table of spans, in reply order. A row holds only what its BRP may see.

    `scope` is the first part of the primary key, and says whose spans they are.
    """
    scope_names = [column.name for column in scope]
    indexes = [
        Index(
            f"{name}_by_{moment}",
            *scope_names,
            moment,
            "point",
            sqlite_where=text(f"{moment} IS NOT NULL"),
            postgresql_where=text(f"{moment} IS NOT NULL"),
        )
        for moment in ("added_at", "removed_at")
    ]
    return Table(
        name,
        metadata,
        *scope,
        Column("point", Code, primary_key=True),
        Column("valid_from", Instant, primary_key=True),
        Column("valid_to", Instant),
        *_required(Code, "point_type", "customer", "grid_operator"),
        *_nullable(Code, "grid_brp", "supplier", "supply_basis"),
        Column("added_at", Instant),  # valid_from, if membership begins with this span.
        Column("removed_at", Instant),  # valid_to, if membership ends with it.
        *more,
        *indexes,
        sqlite_with_rowid=False,
    )


# Each area's latest revision. `since` is the revision that added the span.
area_span = _spans(
    "area_span", register, _area_key(), Column("since", Integer, nullable=False, server_default="1")
)
Index("area_span_by_point", area_span.c.point)
# The spans that the revision `until` replaced.
past_span = _spans(
    "past_span",
    register,
    _area_key(),
    Column("since", Integer, primary_key=True),
    Column("until", Integer, nullable=False),
)
# The latest revision's spans, counted by start and end. Gives a reply's length without a scan.
span_count = Table(
    "span_count",
    register,
    *_area_key(),
    Column("point_type", Code, primary_key=True),
    Column("at", Instant, primary_key=True),
    *_required(Integer, "starting", "ending"),
    sqlite_with_rowid=False,
)
# The points that each revision changed.
changed_point = Table(
    "changed_point",
    register,
    *_area_key(),
    Column("revision", Integer, primary_key=True),
    Column("point", Code, primary_key=True),
    sqlite_with_rowid=False,
)
revision = Table(
    "revision",
    register,
    *_area_key(),
    Column("number", Integer, primary_key=True),
    Column("recorded_at", Moment, nullable=False),
    Column("point_count", Integer, nullable=False),
    Column("effective_from", Moment, nullable=False),
)
# Each area's latest revision, and the oldest that is still kept.
area_head = Table(
    "area_head",
    register,
    *_area_key(),
    *_required(Integer, "latest", "oldest"),
    Column("hub_url", Text),
)

subscription = Table(
    "subscription",
    register,
    Column("id", Text, primary_key=True),
    *_required(Text, "client_id", "topic", "form", "brp", "commodity", "url", "secret"),
    Column("place", Text, nullable=False),  # Its `Cursor`, as JSON.
    *_nullable(Text, "authorization", "ca_bundle", "client_cert", "client_key"),
    *_nullable(Text, "failure", "partner"),
    *_required(Integer, "version", "failures"),
    Column("old_secret", Text),
    Column("corrected_days", Integer),
    *_nullable(Moment, "retry_at", "delivered_at", "old_until", "rotated_at"),
)
# The outbox: each subscription's one message that is waiting to be delivered.
message = Table(
    "parcel",
    register,
    Column("subscription_id", Text, primary_key=True),
    *_required(Text, "id", "headers"),
    Column("place", Text, nullable=False),  # The subscription's cursor once this is delivered.
    Column("body", LargeBinary, nullable=False),
)

# What requests write. SQLite keeps it in a second file, so that no request waits for an import.
traffic = MetaData()

# Recent failed attempts, counted by `FailureLimit`.
failure = Table(
    "failure",
    traffic,
    Column("subject", Code, nullable=False),
    Column("failed_at", Instant, nullable=False),
    Index("failure_by_subject", "subject", "failed_at"),
    Index("failure_by_time", "failed_at"),
)


def expiring_keys(name: str, metadata: MetaData) -> Table:
    return Table(
        name,
        metadata,
        Column("key", Text, primary_key=True),
        Column("value", Text, nullable=False),
        Column("until", Moment, nullable=False, index=True),
    )


# What may be lost: the identity provider's keys, and when each client was last used.
expiring_key = expiring_keys("mark", traffic)

hub_health = Table(
    "hub_health",
    traffic,
    Column("hub", Text, primary_key=True),
    *_nullable(Moment, "answered_at", "failed_at", "synced_at"),
    Column("failure", Text),
    Column("is_refused", Boolean),
)

# The query plan with which a hub last managed to answer for an area.
hub_plan = Table(
    "hub_plan",
    traffic,
    *_primary_key(Text, "hub_url", "brp", "commodity"),
    Column("days", Integer),
    Column("by_type", Boolean, nullable=False),
    Column("page_size", Integer),
    Column("learned_at", Moment, nullable=False),
)

# Each area's last download from a hub.
area_reading = Table(
    "area_reading",
    traffic,
    *_area_key(),
    Column("hub_url", Text, nullable=False),
    *_required(Moment, "valid_from", "valid_to", "as_of", "completed_at"),
    Column("synced_at", Moment),
    *_required(Integer, "days", "revision"),
)

# Only 0.1.0 wrote these two. An upgrade moves their rows into the register.
area_copy = Table(
    "area_copy",
    traffic,
    Column("id", Integer, primary_key=True),
    *_required(Code, "brp", "commodity"),
    *_required(Moment, "valid_from", "valid_to", "as_of"),
    Column("is_synced", Boolean, nullable=False),
    Column("completed_at", Moment),
    Column("size", Integer),
)
copy_span = _spans("copy_span", traffic, [Column("copy_id", Integer, primary_key=True)])

# The journal has these columns for the request, and again for the reply.
_CONTENT = {"headers": Text, "body": LargeBinary, "size": BigInteger, "digest": Text}
journal = Table(
    "journal",
    traffic,
    Column("id", Id, primary_key=True),
    Column("trace_id", Text, nullable=False, index=True),
    Column("at", Moment, nullable=False, index=True),
    *_required(Text, "method", "route", "target"),
    *_nullable(Text, "hub", "client_id", "role", "party", "failure"),
    Column("status", Integer),
    Column("seconds", Double),
    *(
        Column(f"{side}_{name}", kind)
        for side in ("request", "reply")
        for name, kind in _CONTENT.items()
    ),
    Column("person", Text),
)
