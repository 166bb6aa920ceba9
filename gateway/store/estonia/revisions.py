"""Each area's latest revision number, and the record of each revision."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import bindparam, func, select

from gateway.model.balance import Area, Commodity
from gateway.model.revision import Revision
from gateway.store import facts
from gateway.store.engine.database import Connection
from gateway.store.engine.inserts import upsert
from gateway.store.engine.statements import Statement
from gateway.store.tables import area_head, changed_point, past_span, revision

_HEAD = Statement(
    select(*area_head.c["latest", "oldest", "hub_url"]).filter_by(
        brp=bindparam("brp"), commodity=bindparam("commodity")
    )
)
# The name of a fact that a restore sets: the lowest number for a new revision of any area.
# Unknown numbers below it were lost.
FLOOR = "revision floor"
_RECORDS = select(*revision.c[Revision._fields]).order_by(revision.c.number.desc())


class Head(NamedTuple):
    """An area's state. `oldest` is its first stored revision after 0. `hub_url` is its source, or
    None for the register."""

    latest: int = 0
    oldest: int = 1
    hub_url: str | None = None

    def is_stored(self, number: int) -> bool:
        return number == 0 or self.oldest <= number <= self.latest


def key_of(area: Area) -> dict[str, str]:
    return {"brp": area.brp, "commodity": area.commodity.value}


def head_of(connection: Connection, area: Area) -> Head:
    rows = _HEAD.rows(connection, **key_of(area))
    return Head._make(rows[0]) if rows else Head()


def heads(connection: Connection) -> dict[Area, Head]:
    rows = connection.execute(select(area_head).order_by("brp", "commodity"))
    return {
        Area(row.brp, Commodity(row.commodity)): Head(row.latest, row.oldest, row.hub_url)
        for row in rows
    }


def floor(connection: Connection) -> int:
    """Return the lowest number that a new revision may have. It is 0 until there is a restore."""
    return int(facts.get(connection, FLOOR) or 0)


def previous(connection: Connection, area: Area, number: int) -> int:
    """The number of the revision before this one. If that was pruned, a number that has expired."""
    earlier = select(func.max(revision.c.number)).filter_by(**key_of(area))
    stored: int | None = connection.scalar(earlier.where(revision.c.number < number))
    return stored or head_of(connection, area).oldest - 1


def records_after(connection: Connection, area: Area, number: int) -> list[Revision]:
    query = _RECORDS.filter_by(**key_of(area)).where(revision.c.number > number)
    return list(map(Revision._make, connection.execute(query)))


def set_head(connection: Connection, area: Area, head: Head) -> None:
    insert = upsert(connection, area_head).values(key_of(area) | head._asdict())
    connection.execute(
        insert.on_conflict_do_update(index_elements=list(key_of(area)), set_=head._asdict())
    )


def record_of(connection: Connection, area: Area, number: int) -> Revision | None:
    row = connection.execute(_RECORDS.filter_by(**key_of(area), number=number)).first()
    return Revision._make(row) if row else None


def last_changes(connection: Connection, area: Area, number: int) -> list[Revision]:
    """Return the revisions up to `number` that reach further back in time than all later ones.

    They come newest first, and the oldest stored is always included. So the area before any instant
    is as one of these left it.
    """
    query = _RECORDS.filter_by(**key_of(area)).where(revision.c.number <= number)
    records = list(map(Revision._make, connection.execute(query)))
    changes = records[:1]
    for record in records[1:]:
        reaches_further_back = record.effective_from < changes[-1].effective_from
        is_oldest = record is records[-1]
        if reaches_further_back or is_oldest:
            changes.append(record)
    return changes


def records_since(connection: Connection, area: Area, moment: datetime) -> list[Revision]:
    """The revisions recorded since then, and always the latest, newest first."""
    is_latest = revision.c.number == head_of(connection, area).latest
    query = _RECORDS.filter_by(**key_of(area)).where(is_latest | (revision.c.recorded_at >= moment))
    return list(map(Revision._make, connection.execute(query)))


def add(connection: Connection, area: Area, new: Revision) -> None:
    """Record a revision, and make it the area's latest."""
    connection.execute(revision.insert().values(key_of(area) | new._asdict()))
    set_head(connection, area, head_of(connection, area)._replace(latest=new.number))


def prune(connection: Connection, area: Area, kept_since: datetime) -> int:
    """Delete the revisions that were already replaced at `kept_since`, and return how many."""
    key = key_of(area)
    head = head_of(connection, area)
    # The revision that was the latest at `kept_since` is the oldest to keep.
    last_number = select(func.max(revision.c.number)).filter_by(**key)
    latest_then = connection.scalar(last_number.where(revision.c.recorded_at < kept_since))
    oldest = latest_then or head.oldest
    if oldest == head.oldest:
        return 0
    set_head(connection, area, head._replace(oldest=oldest))

    is_expired_change = changed_point.c.revision <= oldest
    points = select(changed_point.c.point).filter_by(**key).where(is_expired_change)
    is_expired_span = past_span.c.point.in_(points) & (past_span.c.until <= oldest)
    connection.execute(past_span.delete().filter_by(**key).where(is_expired_span))
    connection.execute(changed_point.delete().filter_by(**key).where(is_expired_change))
    expired = revision.delete().filter_by(**key).where(revision.c.number < oldest)
    return connection.execute(expired).rowcount
