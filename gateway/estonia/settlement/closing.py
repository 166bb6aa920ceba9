"""The handlers of `close` and `closings`, and the deletion of a closing."""

from collections.abc import Callable
from dataclasses import dataclass

from gateway.estonia.metering import days
from gateway.estonia.settlement import present
from gateway.estonia.settlement.closed import Closed, packed_shares
from gateway.estonia.settlement.period_sums import area_rows, month_sums
from gateway.estonia.settlement.stored_report import with_report
from gateway.estonia.source import Estonia
from gateway.model.balance import Area, Commodity
from gateway.model.closing import CloseMonth, Closing, ClosingListing, ClosingsQuestion
from gateway.model.metering import Energy
from gateway.model.months import first_day_of, month_period
from gateway.model.problem import Cause, Refusal
from gateway.store.metering.closings import BY_ITSELF, ClosedDay, Closings

# The most closings that one month of one area can have, besides the automatic ones.
MOST_A_MONTH = 24
# The sums and counts that a closing copies from the month's row of `energy`.
_FIELDS_FROM_ENERGY = [field for field in Closing._fields if field in Energy._fields]


@dataclass(frozen=True)
class Draft:
    """A closing that has been worked out, but is not stored and has no id yet."""

    estonia: Estonia
    area: Area
    closing: Closing
    packed_members: bytes
    days: list[ClosedDay]

    def store(self, closed_by: str | None = None, settlement_run: str | None = None) -> Closing:
        """Store the closing under the area's next id, and return it.

        `settlement_run` is given only for an automatic closing: initial, recalculated or final.
        """
        with self.estonia.metering.writing() as connection:
            store = Closings(connection, self.area)
            if settlement_run is None:
                _check_closing_limit(store, self.closing.month)
            closing = self.closing._replace(
                closing_id=store.last_id() + 1,
                closed_by=BY_ITSELF if settlement_run else closed_by,
            )
            store.add(closing, settlement_run, self.packed_members, self.days)
        return closing


def close(estonia: Estonia, area: Area, request: CloseMonth) -> Callable[[], Closing]:
    """Work out the closing, and return the write that stores it."""
    with estonia.metering.reading() as connection:  # Refuses before the long work.
        _check_closing_limit(Closings(connection, area), request.month)
    drafted = draft(estonia, area, request.month, request.name)
    return lambda: _for_reply(drafted.store(closed_by=request.sender), request.details)


def _for_reply(closing: Closing, details: bool) -> Closing:
    if details:
        return closing._replace(data_as_of=closing.as_of)
    return closing._replace(closed_by=None)


def draft(
    estonia: Estonia,
    area: Area,
    month: str,
    name: str | None,
    on_day: Callable[[], None] = lambda: None,
) -> Draft:
    """Sum the month from one snapshot, calling `on_day` after each day.

    It takes no lock, so it holds nobody up.
    """
    check_can_close(estonia, area, month)
    period = month_period(area.commodity, month)
    latest = estonia.source.latest(area, period, page=None)
    as_of = estonia.oldest_as_of(area, latest.as_of)
    with present.reading_latest(estonia, area, period) as state:
        closed_at = estonia.clock().replace(microsecond=0)
        closed_days = []
        sums_with_report = []
        for day in days.days_in(area.commodity, period):
            day_sums, shares = state.sums_and_shares(day)
            report = state.report(day)
            closed_days.append(
                ClosedDay(
                    day=day.ordinal,
                    version=state.version(day),
                    sums=day_sums.packed(),
                    report=report,
                    shares=packed_shares(shares),
                )
            )
            sums_with_report.append(with_report(day_sums, report))
            on_day()
        of_month = month_sums(state, period.start, sums_with_report, period)
        [total] = area_rows(of_month, has_net=area.commodity is Commodity.ELECTRICITY)
        closing = Closing(
            closing_id=0,
            month=month,
            name=name,
            closed_at=closed_at,
            revision=state.scope.revision,
            as_of=as_of,
            **{field: getattr(total, field) for field in _FIELDS_FROM_ENERGY},
        )
        return Draft(
            estonia, area, closing, packed_members=state.members.packed(), days=closed_days
        )


def check_can_close(estonia: Estonia, area: Area, month: str) -> None:
    if estonia.clock() < month_period(area.commodity, month).until:
        raise Refusal(
            Cause.INCONSISTENT, f"The month {month} has not ended, so it cannot be closed"
        )
    check_kept(estonia, month)


def is_kept(estonia: Estonia, month: str) -> bool:
    """Say whether none of the month's values has expired."""
    return first_day_of(month).toordinal() >= estonia.first_day_kept


def check_kept(estonia: Estonia, month: str) -> None:
    if not is_kept(estonia, month):
        raise Refusal(
            Cause.GONE, f"The values of {month} are no longer all kept; only its closings are"
        )


def _check_closing_limit(store: Closings, month: str) -> None:
    if len(store.made_on_request(month)) >= MOST_A_MONTH:
        message = (
            f"The month {month} already has {MOST_A_MONTH} closings; an operator can delete one"
        )
        raise Refusal(Cause.INCONSISTENT, message)


def closings(estonia: Estonia, area: Area, request: ClosingsQuestion) -> ClosingListing:
    with estonia.metering.reading() as connection:
        found = Closings(connection, area).all(request.month, deleted=request.deleted)
    page = request.page
    on_page = found[page.rows] if page else found
    return ClosingListing(
        items=[_for_reply(each, request.details) for each in on_page],
        paging=page.among(len(found)) if page else None,
        has_details=request.details or None,
        has_deleted=request.deleted or None,
        has_outdated_report=any(each.report_outdated for each in found) or None,
    )


def stored_closings(estonia: Estonia, area: Area, month: str | None = None) -> list[Closing]:
    """Return the area's closings, newest first: those of one month, or all."""
    with estonia.metering.reading() as connection:
        return Closings(connection, area).all(month)


def stored_closing(estonia: Estonia, area: Area, closing_id: int) -> Closing:
    """Return one closing, or refuse its id."""
    with estonia.metering.reading() as connection:
        return Closed(connection, area, closing_id).closing


def delete(estonia: Estonia, area: Area, closing_id: int, deleted_by: str) -> None:
    """Delete a closing. Its totals are kept, with who deleted it and when."""
    now = estonia.clock().replace(microsecond=0)
    with estonia.metering.writing() as connection:
        closing = Closed(connection, area, closing_id).closing
        Closings(connection, area).delete(closing._replace(deleted_at=now, deleted_by=deleted_by))
