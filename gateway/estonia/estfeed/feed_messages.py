"""Stores the values in the feed's messages: new ones, or those that were set aside."""

from collections.abc import Iterator
from contextlib import contextmanager

from gateway.estonia.metering import importing, received
from gateway.estonia.metering.batches import batches
from gateway.estonia.metering.fast_decoder import FastJsonDecoder
from gateway.estonia.source import Estonia
from gateway.messages.files.import_context import ImportContext
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.model.balance import Commodity
from gateway.model.problem import Refusal, Violation
from gateway.store.metering import feed_log

# Warnings recorded as losses. A value replaced within the same import is not one.
_LOSS_RULES = ("older_reading", "too_old")


class MessageWriter:
    def __init__(self, estonia: Estonia, values: importing.ValueWriter) -> None:
        self.values, self.warnings = values, dict[str, None]()
        self._register, self._now = estonia.catalogue.register("metering_data"), estonia.clock()
        self._decoder = FastJsonDecoder(self._register, Commodity.ELECTRICITY)

    def add(self, body: bytes) -> None:
        """Add all of a message's values, or add none and raise a Refusal."""
        # Lenient, since the hub has accepted these points.
        context = ImportContext(
            self._register, Source(body), Format.JSON, True, commodity=Commodity.ELECTRICITY
        )
        valid = list(batches(context, self._decoder))
        context.raise_faults()
        for batch in valid:
            self.values.add(batch)
        for warning in context.warnings:
            self._warn(warning)

    def finish(self) -> None:
        for rule, complaint in self.values.finish():
            self._warn(warning := self._register.violation(rule, None, complaint))
            if rule in _LOSS_RULES:
                feed_log.add_loss(self.values.connection, self._now, str(warning), None)

    def _warn(self, warning: Violation) -> None:
        self.warnings[str(warning._replace(row=None))] = None


@contextmanager
def writing_messages(estonia: Estonia, brp: str | None) -> Iterator[MessageWriter]:
    """A transaction for the messages of this BRP's feed."""
    with importing.writing(estonia, Commodity.ELECTRICITY, received_by=brp) as values:
        yield (writer := MessageWriter(estonia, values))
        writer.finish()


def retry(estonia: Estonia) -> tuple[MessageWriter, dict[int, Refusal | None]]:
    """Read again the messages that were set aside. Returns, by loss, why it still is, or None."""
    outcomes: dict[int, Refusal | None] = {}
    with estonia.metering.reading() as connection:
        parties = received.feed_parties(connection)
    # A loss does not name its feed. If several parties have had one, it is nobody's own.
    with writing_messages(estonia, parties.pop() if len(parties) == 1 else None) as writer:
        connection = writer.values.connection
        for loss in feed_log.set_aside(connection):
            try:
                writer.add(feed_log.message_of(connection, loss) or b"")
            except Refusal as refusal:
                outcomes[loss] = refusal
            else:
                outcomes[loss] = None
                feed_log.remove_loss(connection, loss)
    return writer, outcomes
