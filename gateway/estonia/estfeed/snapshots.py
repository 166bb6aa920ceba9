"""Stores a downloaded area as its next revision, if it differs from the last."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

from gateway.estonia.areas.history import History
from gateway.estonia.estfeed.mapping import NAME
from gateway.estonia.estfeed.temporary_tables import PointRows
from gateway.hubs.retry import HubFailure
from gateway.model.balance import Area
from gateway.model.period import Period
from gateway.model.problem import Busy
from gateway.store.estonia import revising, revisions
from gateway.store.estonia.revising import SpanRow

# An answer may lack this many of the last one's points, or this share of them if that is more.
_MAX_LOST = 10
_MAX_LOST_SHARE = 0.1


class _SnapshotCounts(NamedTuple):
    rows: int
    # The stored points that were in the area during the guarded period, and how many have vanished.
    guarded_points: int
    lost_points: int


@dataclass(frozen=True)
class SnapshotWriter:
    history: History
    hub_url: str

    def save(
        self, area: Area, rows: Iterator[SpanRow], guarded: Period | None, timeout: float
    ) -> tuple[int, int]:
        """Store the area's rows, and return its latest revision and the number of rows.

        Fails if too many of the points that were in the area during `guarded` have vanished.
        The comparison takes no write lock, and an unchanged area writes nothing. `timeout` is how
        long a changed one waits for that lock.
        """
        # Taking the first row runs the whole download, before any transaction begins.
        first_rows = list(islice(rows, 1))
        rows = chain(first_rows, rows)

        with PointRows() as changes:
            with self.history.database.reading() as connection:
                head = revisions.head_of(connection, area)
                counts = _compare(revising.compare(connection, area, rows), guarded, changes)
            if head.hub_url == self.hub_url:
                _check_losses(counts)
                if not changes.count:
                    return head.latest, counts.rows
            with self.history.revising(timeout) as writer:
                if revisions.head_of(writer.connection, area) != head:
                    raise Busy("The area was written while the hub's answer was compared with it")
                writer.take_over(area, self.hub_url, changes.as_added())
        return self.history.head(area).latest, counts.rows


def _compare(
    points: Iterable[tuple[str, list[SpanRow], list[SpanRow]]],
    guarded: Period | None,
    changes: PointRows,
) -> _SnapshotCounts:
    """Go through each point's old and new rows, and add the new to `changes` if they differ."""
    row_count = 0
    guarded_points = 0
    lost_points = 0
    for point, old_rows, new_rows in points:
        row_count += len(new_rows)
        if guarded and revising.any_within(old_rows, guarded):
            guarded_points += 1
            if not new_rows:
                lost_points += 1
        if old_rows != new_rows:
            changes.add(point, new_rows)
    return _SnapshotCounts(row_count, guarded_points, lost_points)


def _check_losses(counts: _SnapshotCounts) -> None:
    """Refuse an answer that lacks many points. Even one that leaves the area keeps its history."""
    if counts.lost_points > max(_MAX_LOST, counts.guarded_points * _MAX_LOST_SHARE):
        raise HubFailure(
            f"{NAME}'s answer lacks {counts.lost_points:,} of the last good copy's"
            f" {counts.guarded_points:,} points, so that copy is kept; if the hub is right, run"
            " `gateway sync --accept`"
        )
