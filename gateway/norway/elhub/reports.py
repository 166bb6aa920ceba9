"""What one of Elhub's reports says of one point, and what that does to the register."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import NamedTuple

from gateway.model.elhub import PointFacts
from gateway.model.flexibility import AuditStamp
from gateway.model.period import BEGINNING, Period, union
from gateway.norway import timelines
from gateway.norway.elhub import stale_points
from gateway.norway.timelines import Assign
from gateway.store.engine.database import Connection


class SentQuery(NamedTuple):
    """A question of ours. It is `about` another moment if it is to fill in a point's history."""

    id: str
    gsrn: str
    asked_at: datetime
    about: datetime | None


class PointUpdate(NamedTuple):
    """`complete` are the fields in which silence means none. `covers` is the unbroken period that
    an answer tells of. With `settles` it says who has the point at that moment."""

    facts: Sequence[PointFacts]
    complete: Collection[str] = ()
    covers: Period | None = None
    settles: datetime | None = None
    is_of_the_past: bool = False


def read(
    facts: Sequence[PointFacts], asked: SentQuery | None, visible: Collection[str]
) -> PointUpdate:
    """An answer tells all that our role may see. News that comes unasked may tell less."""
    if asked is None:
        return PointUpdate(facts)
    moment, told = asked.about or asked.asked_at, union(each.period for each in facts)
    around = next((each for each in told if each.contains(moment)), None)
    if asked.about:
        # A snapshot of the past need not say when its facts ended.
        is_past = moment < asked.asked_at
        until = Period(BEGINNING, moment + timelines.JUST_BEFORE if is_past else None)
        cut = ((each, each.period.intersect(until)) for each in facts if around)
        return PointUpdate(
            [each._replace(period=p) for each, p in cut if p], visible, around, None, is_past
        )
    if told[-1].until <= moment:  # Asked about now, Elhub has nothing since.
        nothing = PointFacts(asked.gsrn, Period(told[-1].until))
        facts, around = [*facts, nothing], Period(told[-1].start)
    names_users = "end_user" in visible or any(each.end_user for each in facts)
    return PointUpdate(
        facts, visible, around or told[-1], moment if around and names_users else None
    )


def apply(connection: Connection, reading: PointUpdate, stamp: AuditStamp, assign: Assign) -> None:
    if not reading.facts:
        return
    timelines.rewrite(connection, reading.facts, reading.complete, stamp, assign)
    last = max(reading.facts, key=lambda each: each.period.start)
    if reading.settles:
        stale_points.lift(connection, last.point, until=reading.settles)
    # An end may be the end user's, or only that of some other fact. A known successor tells.
    if last.period.end and last.end_user and not reading.is_of_the_past:
        point_id = timelines.point_id_of(connection, last.point) or 0
        end = timelines.midnight_before(last.period.end)
        if timelines.end_user_at(connection, point_id, end) in (None, last.end_user):
            stale_points.hold(connection, last.point, end)
