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
from gateway.estonia.estfeed.feed_messages import writing_messages
from gateway.estonia.estfeed.replies import RawMessage
from gateway.estonia.source import Estonia, FeedSource
from gateway.messages.files.import_context import Progress
from gateway.model.calendar import in_words
from gateway.model.period import Period
from gateway.model.problem import Refusal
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


@dataclass(frozen=True)
class MeteringFeed:
    estonia: Estonia
    client: EstfeedClient
    source: FeedSource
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
            position = feed_log.position(connection, self.source.name)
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
        values += f", {counts['removed']} removed" * bool(counts["removed"])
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
            seen = feed_log.seen_ids(connection, self.source.name)
        set_aside = 0
        # The whole window is fetched first, so that a slow hub holds up no import.
        with TemporaryFile() as file:
            sizes = self._download(window, seen, file)
            with writing_messages(estonia, self.source.area.brp) as writer:
                connection = writer.values.connection
                for message_id, size in sizes.items():
                    body = file.read(size)
                    try:
                        writer.add(body)
                    except Refusal as refusal:
                        what = f"message {message_id} set aside: {refusal}"
                        _record_loss(connection, now, what, body)
                        set_aside += 1
                if gap:
                    _record_loss(connection, now, _gap_text(gap))
                feed_log.advance(connection, self.source.name, window.start, window.until, sizes)
                retention = estonia.metering_retention
                dropped = feed_log.prune_losses(connection, now - retention.kept_for)
        retention.log_dropped(dropped, "records of the feed's losses")
        for text in writer.warnings:
            log.warning("The feed of metering data: %s", text)
            texts[text] = None
        counts = Counter({"read": len(sizes), "set aside": set_aside})
        return counts + Counter({str(outcome): n for outcome, n in writer.values.counts.items()})


def _gap_text(gap: Period) -> str:
    return f"a gap: the hub no longer has the messages made {in_words(gap)}"


def _record_loss(
    connection: Connection, at: datetime, what: str, body: bytes | None = None
) -> None:
    log.warning("The feed of metering data: %s", what)
    feed_log.add_loss(connection, at, what, body)
