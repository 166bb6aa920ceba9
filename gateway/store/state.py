"""The tables that must be as durable as the register, but are written while an import locks it."""

from sqlalchemy import Column, MetaData, Table, Text

from gateway.store.tables import Moment, expiring_keys

state = MetaData()

# Ids that must not be accepted again: of writes to FIS, assertions, sign-ins and ended sessions.
nonce = expiring_keys("nonce", state)

job = Table(
    "job",
    state,
    Column("name", Text, primary_key=True),
    *(Column(name, Moment) for name in ("running_since", "finished_at", "failing_since")),
    *(Column(name, Text) for name in ("failure", "summary")),
)

alert = Table(
    "alert",
    state,
    Column("id", Text, primary_key=True),
    *(Column(name, Text, nullable=False) for name in ("kind", "subject", "message", "version")),
    *(Column(name, Moment, nullable=False) for name in ("since", "seen_at")),
    *(Column(name, Moment) for name in ("opened_at", "closed_at")),
    # JSON: the last event that each address was sent, by a digest of the address.
    Column("sent", Text, nullable=False),
)

acknowledgement = Table(
    "acknowledgement",
    state,
    *(Column(name, Text, primary_key=True) for name in ("kind", "subject")),
    Column("version", Text, nullable=False),
)
