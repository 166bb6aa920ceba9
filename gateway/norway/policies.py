"""The row policies named in `schemas/`. Each selects from `rows` what the asker may access.

Queries start from the asker's index entries, so a list's cost follows what the asker can see.
The docstrings appear on the reference page.
"""

from datetime import timedelta
from typing import Any

from sqlalchemy import ColumnElement, FromClause, Select, and_, case, exists, or_, select

from gateway.model.flexibility import Asker, Visibility
from gateway.store.engine.database import Connection
from gateway.store.engine.staging import overlap
from gateway.store.norway import application, comment, notice, notification, tenure

Rows = Select[*tuple[Any, ...]]
_HORIZON = timedelta(weeks=2)


def every_row(rows: FromClause, asker: Asker) -> Rows:
    """Every row."""
    return select(rows)


def addressed_to_them(rows: FromClause, asker: Asker) -> Rows:
    """Those addressed to their party."""
    return select(rows).where(rows.c.party_id == asker.party_id)


def as_end_user(rows: FromClause, asker: Asker) -> Rows:
    """The rows in which they are the end user."""
    return addressed_to_them(rows, asker)


def _join_tenure(rows: FromClause, asker: Asker) -> FromClause:
    is_theirs = tenure.c.party_id == asker.party_id
    return tenure.join(rows, and_(is_theirs, tenure.c.point_id == rows.c.point_id))


def overlapping_tenure(rows: FromClause, asker: Asker) -> Rows:
    """The rows that overlap the time in which the point is in one of their grid areas."""
    # One row may overlap several periods of tenure. Join it to the first only.
    earlier = tenure.alias()
    overlaps_earlier = exists().where(
        earlier.c.party_id == tenure.c.party_id,
        earlier.c.point_id == tenure.c.point_id,
        earlier.c.valid_from < tenure.c.valid_from,
        overlap(earlier, rows),
    )
    joined = select(rows).select_from(_join_tenure(rows, asker))
    return joined.where(overlap(tenure, rows), ~overlaps_earlier)


def masked_to_contracts(rows: FromClause, asker: Asker) -> Rows:
    """The rows that overlap one of their contracts on the point, with a date outside the contracts
    as null. None on a point where one of their contracts spans several end users."""
    period = tenure.alias()

    def shown_if(date: ColumnElement[Any], *conditions: ColumnElement[bool]) -> ColumnElement[Any]:
        is_theirs = and_(period.c.party_id == asker.party_id, period.c.point_id == rows.c.point_id)
        return case((exists().where(is_theirs, *conditions).correlate(rows), date)).label(date.name)

    start, end, is_open = rows.c.valid_from, rows.c.valid_to, period.c.valid_to.is_(None)
    has_notice = exists().where(
        notice.c.point_id == rows.c.point_id, notice.c.party_id == asker.party_id
    )
    masked = overlapping_tenure(rows, asker).with_only_columns(
        *rows.c["id", "point_id", "party_id"],
        shown_if(start, period.c.valid_from <= start, or_(is_open, start < period.c.valid_to)),
        shown_if(end, period.c.valid_from < end, or_(is_open, end <= period.c.valid_to)),
        # The latest stamp would reveal when a hidden date changed.
        rows.c.first_recorded_at.label("recorded_at"),
        rows.c.first_recorded_by.label("recorded_by"),
    )
    return masked.where(~has_notice)


def cut_to_tenure(rows: FromClause, asker: Asker) -> Rows:
    """The rows, cut to the time in which the point is in their grid areas or under their
    contracts. A gap splits a row."""
    row, period = rows.c, tenure.c
    start = case((row.valid_from > period.valid_from, row.valid_from), else_=period.valid_from)
    ends_first = or_(period.valid_to.is_(None), row.valid_to < period.valid_to)
    end = case((ends_first, row.valid_to), else_=period.valid_to)
    dates = start.label("valid_from"), end.label("valid_to")
    clipped = select(*row["point_id", "party_id", "direction"], *dates)
    return clipped.select_from(_join_tenure(rows, asker)).where(overlap(tenure, rows))


def cut_to_horizon(rows: FromClause, asker: Asker) -> Rows:
    """The rows, cut to their contracts, that start within two weeks from now. An end past that is
    null."""
    cut, horizon = cut_to_tenure(rows, asker).subquery().c, asker.now + _HORIZON
    end = case((cut.valid_to <= horizon, cut.valid_to)).label("valid_to")
    near = select(*cut["point_id", "party_id", "direction", "valid_from"], end)
    return near.where(cut.valid_from < horizon)


def _is_on_their_application(rows: FromClause, asker: Asker) -> ColumnElement[bool]:
    parties = application.c.service_provider_id, application.c.system_operator_id
    theirs = select(application.c.id).where(or_(*(each == asker.party_id for each in parties)))
    return rows.c.application_id.in_(theirs)


def on_their_applications(rows: FromClause, asker: Asker) -> Rows:
    """Comments on the applications to which they are a party."""
    return select(rows).where(_is_on_their_application(rows, asker))


def created_by_this_client(rows: FromClause, asker: Asker) -> Rows:
    """The comments that this very client created."""
    return select(rows).where(rows.c.created_by == asker.identity)


def visible_comments(rows: FromClause, asker: Asker) -> Rows:
    """Their party's own comments, and those for any involved party on their applications."""
    is_shared = rows.c.visibility == Visibility.ANY_INVOLVED_PARTY.value
    is_own = rows.c.party_id == asker.party_id
    return select(rows).where(or_(is_own, and_(is_shared, _is_on_their_application(rows, asker))))


def may_read_comment(connection: Connection, asker: Asker, comment_id: int) -> bool:
    visible = visible_comments(comment, asker).where(comment.c.id == comment_id)
    return connection.execute(visible).first() is not None


def of_visible_comments(rows: FromClause, asker: Asker) -> Rows:
    """Those about comments that the latest visibility lets them read."""
    visible = visible_comments(comment, asker).with_only_columns(comment.c.id)
    return select(rows).where(rows.c.comment_id.in_(visible))


def notified_to_them(rows: FromClause, asker: Asker) -> Rows:
    """The events of which their party was notified."""
    event_ids = addressed_to_them(notification, asker).with_only_columns(notification.c.event_id)
    return select(rows).where(rows.c.id.in_(event_ids))
