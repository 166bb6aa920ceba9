"""Turns Elhub's report on a point into an update, and applies that to the register."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import NamedTuple

from gateway.model.elhub import PointFacts
from gateway.model.flexibility import AuditStamp
from gateway.model.period import ALWAYS, BEGINNING, Period, union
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
    """What a report says about one point, and how far that can be trusted."""

    facts: Sequence[PointFacts]
    # In these fields of the facts, an absent value means that the point has none.
    complete_fields: Collection[str] = ()
    # The unbroken period that the answer describes.
    covered: Period | None = None
    # The instant at which the answer says who the end user is. It clears stale marks up to then.
    confirmed_at: datetime | None = None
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
    if query.snapshot_at:
        is_past = query.snapshot_at < query.asked_at
        return _snapshot_update(facts, query.snapshot_at, visible, is_past=is_past)
    return _present_update(facts, query, visible)


def _snapshot_update(
    facts: Sequence[PointFacts], moment: datetime, visible: Collection[str], is_past: bool
) -> PointUpdate:
    """Interpret the answer to a query about one instant. If it misses that, nothing is used."""
    covered = _period_at(moment, union(fact.period for fact in facts))
    # A past snapshot may omit the ends of its facts, so it is trusted only up to its moment.
    trusted = Period(BEGINNING, moment + timelines.TIME_RESOLUTION) if is_past else ALWAYS
    trusted_facts = []
    if covered:
        for fact in facts:
            if period := fact.period.intersect(trusted):
                trusted_facts.append(fact._replace(period=period))
    return PointUpdate(
        trusted_facts, complete_fields=visible, covered=covered, is_past_snapshot=is_past
    )


def _present_update(
    facts: Sequence[PointFacts], query: SentQuery, visible: Collection[str]
) -> PointUpdate:
    """Interpret the answer to a query about the present, or about a period around it."""
    periods = union(fact.period for fact in facts)
    covered = _period_at(query.asked_at, periods)
    last_period = periods[-1]
    if last_period.until <= query.asked_at:
        # All facts have ended, so the point has had no values since.
        no_values = PointFacts(query.gsrn, Period(last_period.until))
        facts = [*facts, no_values]
        covered = Period(last_period.start)
    shows_end_users = "end_user" in visible or any(fact.end_user for fact in facts)
    return PointUpdate(
        facts,
        complete_fields=visible,
        covered=covered or last_period,
        confirmed_at=query.asked_at if covered and shows_end_users else None,
    )


def _period_at(moment: datetime, periods: Sequence[Period]) -> Period | None:
    return next((period for period in periods if period.contains(moment)), None)


def apply(
    connection: Connection, update: PointUpdate, stamp: AuditStamp, assign_id: AssignId
) -> None:
    """Write the update to the point's timelines, and clear or set its stale marks."""
    if not update.facts:
        return
    hub_facts = HubFacts(update.facts, update.complete_fields, assign_id)
    timelines.rewrite(connection, hub_facts, stamp)
    last_fact = max(update.facts, key=lambda fact: fact.period.start)
    if update.confirmed_at:
        stale_points.clear(connection, last_fact.point, until=update.confirmed_at)
    if not update.is_past_snapshot:
        _mark_stale_after(connection, last_fact)


def _mark_stale_after(connection: Connection, last_fact: PointFacts) -> None:
    """Mark the point as stale from the day its facts end, unless its next end user is known.

    Elhub does not say whether they end because the end user leaves, or because something else
    about the point changes.
    """
    if not (last_fact.period.end and last_fact.end_user):
        return
    point_id = timelines.point_id_of(connection, last_fact.point) or 0
    end = timelines.midnight_before(last_fact.period.end)
    next_end_user = timelines.end_user_at(connection, point_id, end)
    if next_end_user in (None, last_fact.end_user):
        stale_points.mark(connection, last_fact.point, end)
