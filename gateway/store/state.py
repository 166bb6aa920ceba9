"""The tables that must be as durable as the register, but are written while an import locks it."""

from sqlalchemy import Column, MetaData, Table, Text

from gateway.store.tables import Moment, expiring_keys

state = MetaData()

# Ids that must not be accepted again: of writes to FIS, assertions, sign-ins and ended sessions.
nonce = expiring_keys("nonce", state)

# Each job's last run. The columns are in the order of `JobRun`'s fields.
job = Table(
    "job",
    state,
    Column("name", Text, primary_key=True),
    Column("running_since", Moment),
    Column("finished_at", Moment),
    Column("failing_since", Moment),
    Column("failure", Text),
    Column("summary", Text),
)

# The jobs that are to run at once. A row goes when its run begins.
job_request = Table("job_request", state, Column("name", Text, primary_key=True))

alert = Table(
    "alert",
    state,
    Column("id", Text, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("message", Text, nullable=False),
    Column("version", Text, nullable=False),
    # When its condition began, and when a check first saw it.
    Column("since", Moment, nullable=False),
    Column("seen_at", Moment, nullable=False),
    Column("opened_at", Moment),
    Column("closed_at", Moment),
    # JSON: the last event that each address was sent, by a digest of the address.
    Column("sent", Text, nullable=False),
)

# The alerts that have closed in the last week. The columns are `PastAlert`'s fields.
past_alert = Table(
    "past_alert",
    state,
    Column("kind", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("message", Text, nullable=False),
    Column("since", Moment, nullable=False),
    Column("closed_at", Moment, nullable=False),
    Column("acknowledged_by", Text),
)

# The version of each alert condition that the operator last acknowledged.
acknowledgement = Table(
    "acknowledgement",
    state,
    Column("kind", Text, primary_key=True),
    Column("subject", Text, primary_key=True),
    Column("version", Text, nullable=False),
)

# One row, for the `TrustedClock`.
trusted_time = Table(
    "trusted_time", state, Column("at", Moment, nullable=False), Column("jumped_to", Moment)
)
