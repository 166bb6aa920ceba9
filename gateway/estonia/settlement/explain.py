"""The handler of `explain`. It reads closings, which may be all that is left of a point."""

from gateway.estonia.settlement.closed import Closed
from gateway.estonia.source import Estonia
from gateway.model.balance import Area
from gateway.model.explanation import Explanation, PointQuestion
from gateway.model.problem import Cause, Refusal
from gateway.store.estonia import differences
from gateway.store.metering.closings import Closings

_NOT_IN_THE_REGISTER = "There is no such point, or no side of it has ever been this BRP's"
_NOT_AT_THE_HUB = (
    "The hub does not list this point in this BRP's area, for the period that has been read. It"
    " does not say why: both sides may be the BRP's, or neither, or there may be no such point"
)


def explain(estonia: Estonia, area: Area, request: PointQuestion) -> Explanation:
    explanation = estonia.source.explanation(area, request.point)
    if not explanation.stretches:
        raise Refusal(Cause.NOT_FOUND, _why_there_is_no_timeline(estonia, area, request.point))
    return explanation


def _why_there_is_no_timeline(estonia: Estonia, area: Area, point: str) -> str:
    """Say what is known, from this BRP's own revisions and closings alone.

    So a competitor's point gets the same answer as one that does not exist.
    """
    is_from_hub = bool(estonia.history.head(area).hub_url)
    last_seen = _last_seen(estonia, area, point)
    if last_seen is None:
        return _NOT_AT_THE_HUB if is_from_hub else _NOT_IN_THE_REGISTER
    was = f"This point was in this BRP's area in {last_seen}"
    if is_from_hub:
        return f"{was}. The hub no longer lists it there, and does not say why"
    return (
        f"{was}. Agreements have since been deleted or corrected, and now give the BRP no side of"
        " it at any time"
    )


def _last_seen(estonia: Estonia, area: Area, point: str) -> str | None:
    """Name the last kept revision whose area has the point, or else the last such closing."""
    kept = {record.number for record in estonia.history.records(area)}
    with estonia.database.reading() as connection:
        removed_in = differences.last_removal(connection, area, point)
    if removed_in and (revision := estonia.history.previous(area, removed_in)) in kept:
        return f"revision {revision}"

    searched = set()
    with estonia.metering.reading() as connection:
        for closing in Closings(connection, area).all():
            # A closing has the members that its revision has in its month.
            state = (closing.revision, closing.month)
            if closing.revision in kept or state in searched:
                continue
            searched.add(state)
            members = Closed(connection, area, closing.closing_id).members
            if point.encode() in members.periods.points:
                return f"closing {closing.closing_id}, of {closing.month}"
    return None
