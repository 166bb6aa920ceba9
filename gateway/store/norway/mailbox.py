"""Tables for the exchange with Elhub, apart from the register so that no lookup waits for it."""

from sqlalchemy import BigInteger, Boolean, Column, LargeBinary, MetaData, Table, Text

from gateway.store.tables import Id, Moment

mailbox = MetaData()

sent_query = Table(
    "elhub_question",
    mailbox,
    Column("id", Text, primary_key=True),
    Column("gsrn", Text, nullable=False, index=True),
    Column("asked_at", Moment, nullable=False),
    Column("about", Moment),  # The instant of a snapshot. Null for the present.
    Column("is_awaited", Boolean, nullable=False),  # False once its sender has stopped waiting.
    Column("outcome", Text),  # Null until it is answered.
    Column("answer", LargeBinary),
)
# A document not yet applied to the register. Ids are never reused.
queued_document = Table(
    "elhub_letter",
    mailbox,
    Column("id", Id, primary_key=True),
    Column("news_of", Text, nullable=False),  # The GSRNs that it reports on unasked.
    Column("questions", Text, nullable=False),  # The queries that it answers, as JSON.
    Column("xml", LargeBinary, nullable=False),
    sqlite_autoincrement=True,
)
# The ids reserved for new points, parties and grid areas. One may be in a reply before its row is
# in the register.
assigned_id = Table(
    "elhub_id",
    mailbox,
    Column("kind", Text, primary_key=True),  # The name of the row's table.
    Column("key", Text, primary_key=True),
    Column("id", BigInteger, nullable=False),
    Column("assigned_at", Moment, nullable=False),
)
