"""The row policies named in `schemas/`. Each selects from `rows` what the asker may access.

Queries start from the asker's index entries, so a list's cost follows what the asker can see.
A tenure is a period in which a point is in one of a system operator's grid areas, or under a
service provider's contracts.

The policies' docstrings appear on the reference page.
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
    """Pair each row with each of the asker's tenures on the row's point."""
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
    # A service provider's tenures are its contracts on the point, joined where they meet.
    contract = tenure.alias().c
    is_theirs = and_(contract.party_id == asker.party_id, contract.point_id == rows.c.point_id)
    is_open = contract.valid_to.is_(None)

    def null_unless(date: ColumnElement[Any], is_inside: ColumnElement[bool]) -> ColumnElement[Any]:
        is_inside_a_contract = exists().where(is_theirs, is_inside).correlate(rows)
        return case((is_inside_a_contract, date)).label(date.name)

    start = rows.c.valid_from
    end = rows.c.valid_to
    # An end is exclusive, so it is inside a contract that ends with it, and not one that starts.
    start_is_inside = and_(contract.valid_from <= start, or_(is_open, start < contract.valid_to))
    end_is_inside = and_(contract.valid_from < end, or_(is_open, end <= contract.valid_to))
    masked = overlapping_tenure(rows, asker).with_only_columns(
        *rows.c["id", "point_id", "party_id"],
        null_unless(start, start_is_inside),
        null_unless(end, end_is_inside),
        # The latest stamp would reveal when a hidden date changed.
        rows.c.first_recorded_at.label("recorded_at"),
        rows.c.first_recorded_by.label("recorded_by"),
    )
    # A provider has a notice on a point where one of its contracts spans several end users.
    has_notice = exists().where(
        notice.c.point_id == rows.c.point_id, notice.c.party_id == asker.party_id
    )
    return masked.where(~has_notice)


def cut_to_tenure(rows: FromClause, asker: Asker) -> Rows:
    """The rows, cut to the time in which the point is in their grid areas or under their
    contracts. A gap splits a row."""
    row_starts_last = rows.c.valid_from > tenure.c.valid_from
    row_ends_first = or_(tenure.c.valid_to.is_(None), rows.c.valid_to < tenure.c.valid_to)
    cut = select(
        *rows.c["point_id", "party_id", "direction"],
        case((row_starts_last, rows.c.valid_from), else_=tenure.c.valid_from).label("valid_from"),
        case((row_ends_first, rows.c.valid_to), else_=tenure.c.valid_to).label("valid_to"),
    )
    return cut.select_from(_join_tenure(rows, asker)).where(overlap(tenure, rows))


def cut_to_horizon(rows: FromClause, asker: Asker) -> Rows:
    """The rows, cut to their contracts, that start within two weeks from now. An end past that is
    null."""
    horizon = asker.now + _HORIZON
    cut = cut_to_tenure(rows, asker).subquery().c
    end_or_null = case((cut.valid_to <= horizon, cut.valid_to)).label("valid_to")
    masked = select(*cut["point_id", "party_id", "direction", "valid_from"], end_or_null)
    return masked.where(cut.valid_from < horizon)


def _is_on_their_application(rows: FromClause, asker: Asker) -> ColumnElement[bool]:
    is_party = or_(
        application.c.service_provider_id == asker.party_id,
        application.c.system_operator_id == asker.party_id,
    )
    return rows.c.application_id.in_(select(application.c.id).where(is_party))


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
