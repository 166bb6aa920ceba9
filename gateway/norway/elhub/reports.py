"""Turns Elhub's report on a point into an update, and applies that to the register."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import NamedTuple

from gateway.model.elhub import PointFacts
from gateway.model.flexibility import AuditStamp
from gateway.model.period import BEGINNING, Period, union
from gateway.norway import timelines
from gateway.norway.elhub import stale_points
from gateway.norway.timelines import AssignId, HubFacts
from gateway.store.engine.database import Connection


class SentQuery(NamedTuple):
    id: str
    gsrn: str
    asked_at: datetime
    snapshot_at: datetime | None  # None asks for the present.


class PointUpdate(NamedTuple):
    facts: Sequence[PointFacts]
    complete_fields: Collection[str] = ()  # In these, an absent value means there is none.
    covered: Period | None = None  # The unbroken period that the answer describes.
    confirmed_at: datetime | None = None  # When the end user is known. It clears a stale mark.
    is_past_snapshot: bool = False


def to_update(
    facts: Sequence[PointFacts], query: SentQuery | None, visible: Collection[str]
) -> PointUpdate:
    """Interpret the answer to `query`, or an unrequested notification if that is None.

    `visible` names the fields that Elhub shows to our role. If an answer lacks one, the point has
    no such value. If a notification lacks one, the stored value stays.
    """
    if query is None:
        return PointUpdate(facts)
    moment, periods = query.snapshot_at or query.asked_at, union(each.period for each in facts)
    covered = next((each for each in periods if each.contains(moment)), None)
    if query.snapshot_at:
        # A past snapshot may omit the ends of its facts, so it is trusted only up to its moment.
        is_past = moment < query.asked_at
        known = Period(BEGINNING, moment + timelines.TIME_RESOLUTION if is_past else None)
        cut = [e._replace(period=p) for e in facts if covered and (p := e.period.intersect(known))]
        return PointUpdate(cut, visible, covered, is_past_snapshot=is_past)
    last = periods[-1]
    if last.until <= moment:  # All facts have ended, so the point has had none since.
        facts, covered = [*facts, PointFacts(query.gsrn, Period(last.until))], Period(last.start)
    has_end_users = "end_user" in visible or any(each.end_user for each in facts)
    confirmed_at = moment if covered and has_end_users else None
    return PointUpdate(facts, visible, covered or last, confirmed_at)


def apply(connection: Connection, update: PointUpdate, stamp: AuditStamp, assign: AssignId) -> None:
    if not update.facts:
        return
    timelines.rewrite(connection, HubFacts(update.facts, update.complete_fields, assign), stamp)
    last = max(update.facts, key=lambda each: each.period.start)
    if update.confirmed_at:
        stale_points.clear(connection, last.point, until=update.confirmed_at)
    # Elhub does not say whether the last facts end because the end user leaves, or because another
    # fact changes. So the point is stale from that day, unless its next end user is known.
    if last.period.end and last.end_user and not update.is_past_snapshot:
        point_id = timelines.point_id_of(connection, last.point) or 0
        end = timelines.midnight_before(last.period.end)
        if timelines.end_user_at(connection, point_id, end) in (None, last.end_user):
            stale_points.mark(connection, last.point, end)
