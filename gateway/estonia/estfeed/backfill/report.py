"""What a backfill has done, and what it could not do."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date

from gateway.estonia.estfeed.backfill.calls import HubCall
from gateway.hubs.retry import HubFailure
from gateway.messages.files.import_context import Outcome, Progress
from gateway.model.counting import counted


@dataclass
class Unanswered:
    """The first reason why the hub gave nothing for a point, and the days that this concerns."""

    reason: str
    first_day: date
    last_day: date

    def __str__(self) -> str:
        if self.first_day == self.last_day:
            return f"on {self.first_day}: {self.reason}"
        return f"between {self.first_day} and {self.last_day}: {self.reason}"


@dataclass
class BackfillReport:
    progress: Progress
    # Both count pairs of a point and a metering period: all that are planned, and those dealt with.
    total: int
    done: int = 0

    call_count: int = 0
    values: Counter[Outcome] = field(default_factory=Counter)
    # Values that the hub sent for other points or periods. They are not stored.
    unasked_count: int = 0
    warnings: dict[str, None] = field(default_factory=dict)  # An ordered set.
    # Both are by point.
    refused: dict[str, Unanswered] = field(default_factory=dict)
    failed: dict[str, Unanswered] = field(default_factory=dict)
    # Why it ended before it had asked for everything.
    stopped_by: HubFailure | None = None

    @property
    def is_whole(self) -> bool:
        """Whether the hub answered for every point and day."""
        return not (self.refused or self.failed or self.stopped_by)

    def advance(self, size: int = 0) -> None:
        self.done += size
        self.progress(self.done, self.total)

    def add_refusal(self, call: HubCall, reason: str) -> None:
        self._add(self.refused, call, reason)

    def add_failure(self, call: HubCall, reason: str) -> None:
        self._add(self.failed, call, reason)

    def _add(self, by_point: dict[str, Unanswered], call: HubCall, reason: str) -> None:
        [point] = call.points
        first_day, last_day = call.commodity.calendar.days_of(call.period)
        known = by_point.setdefault(point, Unanswered(reason, first_day, last_day))
        known.first_day = min(known.first_day, first_day)
        known.last_day = max(known.last_day, last_day)
        self.advance(call.size)

    def summary(self) -> str:
        values = self.values
        parts = [f"{counted(values['added'], 'value')} added", f"{values['changed']:,} changed"]
        optional = {
            "unchanged": values["unchanged"],
            "not used": values["not_used"],
            "removed": values["removed"],
            "not asked for, and dropped": self.unasked_count,
        }
        parts += [f"{count:,} {words}" for words, count in optional.items() if count]
        return f"{counted(self.call_count, 'call')}: {', '.join(parts)}"
