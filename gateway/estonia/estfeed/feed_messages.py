"""Stores the values in the feed's messages: new ones, or those that were set aside.

A message that cannot be read is set aside: kept whole as a loss, to be corrected or tried again.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from gateway.estonia.metering import importing, received
from gateway.estonia.metering.batches import read_batches
from gateway.estonia.metering.fast_decoder import FastJsonDecoder
from gateway.estonia.source import Estonia
from gateway.messages.files.import_context import ImportContext
from gateway.messages.formats.text import Source
from gateway.model.balance import Commodity
from gateway.model.problem import Refusal, Violation
from gateway.store.metering import feed_log

# Warnings of these rules are also recorded as losses. A value that was replaced within the same
# import is no loss.
_LOSS_RULES = ("older_reading", "too_old")


class MessageWriter:
    """Adds the values of feed messages to one import, and collects their warnings."""

    def __init__(self, estonia: Estonia, values: importing.ValueWriter) -> None:
        self.values = values
        self.warnings: dict[str, None] = {}  # An ordered set.
        self._register = estonia.catalogue.register("metering_data")
        self._now = estonia.clock()
        self._decoder = FastJsonDecoder(self._register, Commodity.ELECTRICITY)

    def add(self, body: bytes) -> None:
        """Add all of a message's values, or add none and raise a Refusal."""
        context = ImportContext.of_hubs_json(
            self._register, Source(body), commodity=Commodity.ELECTRICITY
        )
        batches = list(read_batches(context, self._decoder))
        context.raise_faults()
        for batch in batches:
            self.values.add(batch)
        for warning in context.warnings:
            self._warn(warning)

    def finish(self) -> None:
        """Store the values, and record as losses those that were not used."""
        for rule, complaint in self.values.finish():
            warning = self._register.violation(rule, None, complaint)
            self._warn(warning)
            if rule in _LOSS_RULES:
                feed_log.add_loss(self.values.connection, self._now, str(warning), message=None)

    def _warn(self, warning: Violation) -> None:
        text = str(warning._replace(row=None))
        self.warnings[text] = None


@contextmanager
def writing_messages(estonia: Estonia, brp: str | None) -> Iterator[MessageWriter]:
    """Open a transaction for the messages of this BRP's feed, whose values it may then see."""
    with importing.writing(estonia, Commodity.ELECTRICITY, received_by=brp) as values:
        writer = MessageWriter(estonia, values)
        yield writer
        writer.finish()


def retry(estonia: Estonia) -> tuple[MessageWriter, dict[int, Refusal | None]]:
    """Read again the messages that were set aside.

    Returns the writer, with its counts and warnings, and each message's outcome by its loss id:
    None if it was stored, or else the reason why it stays set aside.
    """
    with estonia.metering.reading() as connection:
        parties = received.feed_parties(connection)
    # A loss does not name its feed. If several BRPs have had one, none counts as its receiver.
    brp = parties.pop() if len(parties) == 1 else None

    outcomes: dict[int, Refusal | None] = {}
    with writing_messages(estonia, brp) as writer:
        connection = writer.values.connection
        for loss_id in feed_log.set_aside_ids(connection):
            try:
                writer.add(feed_log.message_of(connection, loss_id) or b"")
            except Refusal as refusal:
                outcomes[loss_id] = refusal
            else:
                outcomes[loss_id] = None
                feed_log.remove_loss(connection, loss_id)
    return writer, outcomes
