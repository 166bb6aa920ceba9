"""Reads the hub's feed. Its position moves only in the transaction that stores a window."""

import logging
from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from itertools import islice
from tempfile import TemporaryFile
from typing import IO

from gateway.estonia.estfeed import pages
from gateway.estonia.estfeed.client import EstfeedClient
from gateway.estonia.estfeed.replies import RawMessage
from gateway.estonia.metering import importing
from gateway.estonia.metering.batches import batches
from gateway.estonia.metering.fast_decoder import FastJsonDecoder
from gateway.estonia.source import Estonia
from gateway.messages.catalogue import Register
from gateway.messages.files.import_context import ImportContext, Progress
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.model.balance import Commodity
from gateway.model.calendar import in_words
from gateway.model.period import Period
from gateway.model.problem import Refusal, Violation
from gateway.store.engine.database import Connection
from gateway.store.hub_health import HubHealth
from gateway.store.metering import feed_log

log = logging.getLogger(__name__)

_WINDOW = timedelta(hours=1)
# A message may appear a little after its creation time.
_OVERLAP = timedelta(minutes=5)
_HUB_RETENTION = timedelta(days=7)
# So that the hub still has the oldest window when the request arrives.
_MARGIN = timedelta(minutes=1)
_MOST_WARNINGS_SHOWN = 10
# Warnings recorded as losses. A value replaced within the same import is not one.
_LOSS_RULES = ("older_reading", "too_old")


@dataclass(frozen=True)
class MeteringFeed:
    estonia: Estonia
    client: EstfeedClient
    # Identifies the hub and the party. Each pair has its own position.
    name: str
    health: HubHealth

    def sync(self, progress: Progress, accept: bool = False) -> str:
        with self.estonia.metering.try_lock("feed") as is_locked:
            if not is_locked:
                return "another sync is reading the feed"
            with self.health.recording():
                summary = self._catch_up(progress)
        self.health.synced()
        return summary

    def _catch_up(self, progress: Progress) -> str:
        now, counts, gaps = self.estonia.clock().replace(microsecond=0), Counter[str](), []
        with self.estonia.metering.reading() as connection:
            position = feed_log.position(connection, self.name)
        warnings: dict[str, None] = {}
        origin = max(position or now - _HUB_RETENTION, now - _HUB_RETENTION)
        while True:
            oldest = self.estonia.clock().replace(microsecond=0) - _HUB_RETENTION + _MARGIN
            start = max(oldest, min(position, now) - _OVERLAP) if position else oldest
            gap = Period(position, oldest) if position and position < oldest else None
            gaps += [_gap_text(gap)] if gap else []
            position = min(start + _WINDOW, now)
            counts += self._store_window(Period(start, position), gap, warnings)
            progress((position - origin) // _OVERLAP, (now - origin) // _OVERLAP)
            if position == now:
                break
        values = f"{counts['added']} values added, {counts['changed']} changed"
        values += f", {counts['not_used']} not used" * bool(counts["not_used"])
        parts = [f"read {counts['read']} messages: {values}"]
        if counts["set aside"]:
            parts.append(f"{counts['set aside']} set aside, see `gateway feed list`")
        lines = ["; ".join(parts + gaps)]
        lines += [f"Warning: {each}" for each in islice(warnings, _MOST_WARNINGS_SHOWN)]
        if (more := len(warnings) - _MOST_WARNINGS_SHOWN) > 0:
            lines.append(f"{more} more warnings are in the log; see also `gateway feed list`")
        return "\n".join(lines)

    def _download(self, window: Period, seen: set[str], file: IO[bytes]) -> dict[str, int]:
        """Write the window's new messages to the file. Returns each one's size, by id."""
        sizes: dict[str, int] = {}

        def save(message: RawMessage) -> None:
            if message.id not in seen and message.id not in sizes:
                sizes[message.id] = file.write(message.body)

        pages.read_all(partial(self.client.feed_page, window), None, save)
        file.seek(0)
        return sizes

    def _store_window(
        self, window: Period, gap: Period | None, texts: dict[str, None]
    ) -> Counter[str]:
        """Store one window, and add its warnings to `texts`."""
        estonia, now = self.estonia, self.estonia.clock()
        with estonia.metering.reading() as connection:
            seen = feed_log.seen_ids(connection, self.name)
        register, set_aside = estonia.catalogue.register("metering_data"), 0
        decoder, warnings = FastJsonDecoder(register, Commodity.ELECTRICITY), list[Violation]()
        # The whole window is fetched first, so that a slow hub holds up no import.
        with TemporaryFile() as file:
            sizes = self._download(window, seen, file)
            with importing.writing(estonia, Commodity.ELECTRICITY) as writer:
                connection = writer.connection
                for message_id, size in sizes.items():
                    body = file.read(size)
                    try:
                        warnings += _add_message(writer, register, decoder, body)
                    except Refusal as refusal:
                        what = f"message {message_id} set aside: {refusal}"
                        _record_loss(connection, now, what, body)
                        set_aside += 1
                for rule, complaint in writer.finish():
                    warnings.append(warning := register.violation(rule, None, complaint))
                    if rule in _LOSS_RULES:
                        feed_log.add_loss(connection, now, str(warning), None)
                if gap:
                    _record_loss(connection, now, _gap_text(gap))
                feed_log.advance(connection, self.name, window.start, window.until, sizes)
                feed_log.prune_losses(connection, now - estonia.kept_for)
        for text in dict.fromkeys(str(each._replace(row=None)) for each in warnings):
            log.warning("The feed of metering data: %s", text)
            texts[text] = None
        counts = Counter({"read": len(sizes), "set aside": set_aside})
        return counts + Counter({str(outcome): n for outcome, n in writer.counts.items()})


def _add_message(
    writer: importing.ValueWriter, register: Register, decoder: FastJsonDecoder, body: bytes
) -> tuple[Violation, ...]:
    """Add all of a message's values and return its warnings, or add none and raise a Refusal."""
    # Lenient, since the hub has accepted these points.
    context = ImportContext(register, Source(body), Format.JSON, True, commodity=decoder.commodity)
    valid = list(batches(context, decoder))
    context.raise_faults()
    for batch in valid:
        writer.add(batch)
    return context.warnings


def _gap_text(gap: Period) -> str:
    return f"a gap: the hub no longer has the messages made {in_words(gap)}"


def _record_loss(
    connection: Connection, at: datetime, what: str, body: bytes | None = None
) -> None:
    log.warning("The feed of metering data: %s", what)
    feed_log.add_loss(connection, at, what, body)
