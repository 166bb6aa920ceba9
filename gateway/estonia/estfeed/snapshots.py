"""Stores a downloaded area as its next revision, if it differs from the last."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

from gateway.estonia.areas.history import History
from gateway.estonia.estfeed.mapping import NAME
from gateway.estonia.estfeed.temporary_tables import PointRows
from gateway.hubs.retry import HubFailure
from gateway.model.balance import Area
from gateway.model.period import Period
from gateway.model.problem import Busy
from gateway.store.estonia import revising, revisions
from gateway.store.estonia.revising import SpanRow

# An answer may lack this many of the last one's points, or this share of them.
_MAX_LOST, _MAX_LOST_SHARE = 10, 0.1


@dataclass(frozen=True)
class SnapshotWriter:
    history: History
    hub_url: str

    def save(
        self, area: Area, rows: Iterator[SpanRow], guarded: Period | None, timeout: float
    ) -> tuple[int, int]:
        """Return the latest revision and the number of rows. Fail if too many of the points that
        were in the area during `guarded` have vanished.

        The comparison takes no write lock, and an unchanged area writes nothing.
        """
        rows = chain(list(islice(rows, 1)), rows)  # Download before a transaction begins.
        size = had = lost = 0
        with PointRows() as changes:
            with self.history.database.reading() as connection:
                head = revisions.head_of(connection, area)
                for point, old, new in revising.compare(connection, area, rows):
                    size += len(new)
                    if guarded and revising.any_within(old, guarded):
                        had, lost = had + 1, lost + (not new)
                    if old != new:
                        changes.add(point, new)
            is_same_hub = head.hub_url == self.hub_url
            # A point that leaves the area keeps its history, so points do not just vanish.
            if is_same_hub and lost > max(_MAX_LOST, had * _MAX_LOST_SHARE):
                raise HubFailure(
                    f"{NAME}'s answer lacks {lost:,} of the last good copy's {had:,} points, so"
                    " that copy is kept; if the hub is right, run `gateway sync --accept`"
                )
            if is_same_hub and not changes.count:
                return head.latest, size
            with self.history.revising(timeout) as writer:
                if revisions.head_of(writer.connection, area) != head:
                    raise Busy("The area was written while the hub's answer was compared with it")
                writer.take_over(area, self.hub_url, changes.as_added())
        return self.history.head(area).latest, size
