"""Reads the hub's feed of metering data, in windows of the time at which messages were created.

The stored position, up to which the feed has been read, moves only in the transaction that stores
a window's values.
"""

import logging
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from tempfile import TemporaryFile
from typing import IO

from gateway.estonia.estfeed import pages
from gateway.estonia.estfeed.client import EstfeedClient
from gateway.estonia.estfeed.feed_messages import MessageWriter, writing_messages
from gateway.estonia.estfeed.replies import RawMessage
from gateway.estonia.source import Estonia, FeedSource
from gateway.messages.files.import_context import Outcome, Progress
from gateway.model.calendar import in_words
from gateway.model.period import Period
from gateway.model.problem import Refusal
from gateway.store.hub_health import HubHealth
from gateway.store.metering import feed_log

log = logging.getLogger(__name__)

_WINDOW = timedelta(hours=1)
# Windows overlap, as a message may appear a little after its creation time.
_OVERLAP = timedelta(minutes=5)
# How long the hub keeps a message.
HUB_RETENTION = timedelta(days=7)
# So that the hub still has the oldest window when the request arrives.
_MARGIN = timedelta(minutes=1)
_PROGRESS_UNIT = timedelta(minutes=5)
_MAX_WARNINGS_SHOWN = 10


@dataclass
class _SyncTotals:
    """What one sync has read, in all its windows."""

    messages: int = 0
    set_aside: int = 0
    values: Counter[Outcome] = field(default_factory=Counter)
    # The periods whose messages the hub had dropped before they were read.
    gaps: list[Period] = field(default_factory=list)
    warnings: dict[str, None] = field(default_factory=dict)  # An ordered set.

    def summary(self) -> str:
        values = f"{self.values['added']} values added, {self.values['changed']} changed"
        if self.values["not_used"]:
            values += f", {self.values['not_used']} not used"
        if self.values["removed"]:
            values += f", {self.values['removed']} removed"

        parts = [f"read {self.messages} messages: {values}"]
        if self.set_aside:
            parts.append(f"{self.set_aside} set aside, see `gateway feed list`")
        parts += [_gap_text(gap) for gap in self.gaps]

        warnings = list(self.warnings)
        lines = ["; ".join(parts)]
        lines += [f"Warning: {warning}" for warning in warnings[:_MAX_WARNINGS_SHOWN]]
        not_shown = len(warnings) - _MAX_WARNINGS_SHOWN
        if not_shown > 0:
            lines.append(f"{not_shown} more warnings are in the log; see also `gateway feed list`")
        return "\n".join(lines)


@dataclass(frozen=True)
class MeteringFeed:
    estonia: Estonia
    client: EstfeedClient
    source: FeedSource
    health: HubHealth

    def sync(self, progress: Progress, accept: bool = False) -> str:
        """Read the feed up to now, and return a summary. `accept` has no effect here."""
        with self.estonia.metering.try_lock("feed") as is_locked:
            if not is_locked:
                return "another sync is reading the feed"
            with self.health.recording():
                totals = self._catch_up(progress)
        self.health.synced()
        return totals.summary()

    def _now(self) -> datetime:
        return self.estonia.clock().replace(microsecond=0)

    def _catch_up(self, progress: Progress) -> _SyncTotals:
        """Store one window after another, from the stored position until the sync's start."""
        until = self._now()
        with self.estonia.metering.reading() as connection:
            position = feed_log.position(connection, self.source.name)
        progress_from = until - HUB_RETENTION
        if position:
            progress_from = max(progress_from, position)

        totals = _SyncTotals()
        while True:
            # The hub goes on dropping messages during a long sync.
            oldest_available = self._now() - HUB_RETENTION + _MARGIN
            start = oldest_available
            gap = None
            if position:
                start = max(oldest_available, min(position, until) - _OVERLAP)
                if position < oldest_available:
                    gap = Period(position, oldest_available)
            position = min(start + _WINDOW, until)
            self._store_window(Period(start, position), gap, totals)

            done = (position - progress_from) // _PROGRESS_UNIT
            progress(done, (until - progress_from) // _PROGRESS_UNIT)
            if position == until:
                return totals

    def _store_window(self, window: Period, gap: Period | None, totals: _SyncTotals) -> None:
        """Store a window's messages and any gap before it, and add them to `totals`."""
        now = self.estonia.clock()
        retention = self.estonia.metering_retention
        # A position in the future would skip what the hub gets until the clock is put right.
        may_advance = retention.trusted_clock.jump() is None
        # The whole window is fetched first, so that a slow hub holds up no import.
        with TemporaryFile() as file:
            sizes = self._download(window, file)
            with writing_messages(self.estonia, self.source.area.brp) as writer:
                connection = writer.values.connection
                totals.set_aside += _add_messages(writer, file, sizes, now)
                if gap and may_advance:
                    log.warning("The feed of metering data: %s", _gap_text(gap))
                    feed_log.add_gap(connection, now, _gap_text(gap), gap.start)
                    totals.gaps.append(gap)
                if may_advance:
                    feed_log.advance(
                        connection, self.source.name, window.start, window.until, sizes.keys()
                    )
                pruned = feed_log.prune_losses(connection, before=retention.kept_since)
        retention.log_dropped(pruned, "records of the feed's losses")

        for warning in writer.warnings:
            log.warning("The feed of metering data: %s", warning)
        totals.warnings |= writer.warnings
        totals.messages += len(sizes)
        totals.values += writer.values.counts

    def _download(self, window: Period, file: IO[bytes]) -> dict[str, int]:
        """Write the window's new messages to the file. Returns each one's size by id, in order."""
        with self.estonia.metering.reading() as connection:
            seen_ids = feed_log.seen_ids(connection, self.source.name)
        sizes: dict[str, int] = {}

        def save(message: RawMessage) -> None:
            if message.id not in seen_ids and message.id not in sizes:
                sizes[message.id] = file.write(message.body)

        pages.read_all(partial(self.client.feed_page, window), size=None, consume=save)
        file.seek(0)
        return sizes


def _add_messages(
    writer: MessageWriter, file: IO[bytes], sizes: dict[str, int], now: datetime
) -> int:
    """Add the downloaded messages to the writer, and return how many had to be set aside."""
    set_aside = 0
    for message_id, size in sizes.items():
        body = file.read(size)
        try:
            writer.add(body)
        except Refusal as refusal:
            what = f"message {message_id} set aside: {refusal}"
            log.warning("The feed of metering data: %s", what)
            feed_log.add_loss(writer.values.connection, now, what, body)
            set_aside += 1
    return set_aside


def _gap_text(gap: Period) -> str:
    return f"a gap: the hub no longer has the messages made {in_words(gap)}"
