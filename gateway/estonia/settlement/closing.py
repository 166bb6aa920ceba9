"""The handlers of `close` and `closings`, and the deletion of a closing."""

from collections.abc import Callable
from dataclasses import dataclass

from gateway.estonia.metering import days
from gateway.estonia.settlement import present
from gateway.estonia.settlement.closed import Closed, first_day_of, month_period, packed_shares
from gateway.estonia.settlement.period_sums import area_rows, of_month
from gateway.estonia.settlement.reported import with_report
from gateway.estonia.source import Estonia
from gateway.model.balance import Area, Commodity
from gateway.model.closing import CloseMonth, Closing, ClosingsQuestion
from gateway.model.listing import Listing
from gateway.model.problem import Cause, Refusal
from gateway.store.metering.closings import ClosedDay, Closings

MOST_A_MONTH = 24


@dataclass(frozen=True)
class Draft:
    """A closing that has been worked out, and has no id yet."""

    estonia: Estonia
    area: Area
    closing: Closing
    members: bytes
    days: list[ClosedDay]
    has_values: bool

    def store(self, occasion: str | None = None) -> Closing:
        with self.estonia.metering.writing() as connection:
            _check_room(store := Closings(connection, self.area), self.closing.month)
            closing = self.closing._replace(closing_id=store.last_id() + 1)
            store.add(closing, occasion, self.members, self.days)
        return closing


def close(estonia: Estonia, area: Area, request: CloseMonth) -> Callable[[], Closing]:
    return draft(estonia, area, request.month, request.name).store


def draft(
    estonia: Estonia,
    area: Area,
    month: str,
    name: str | None,
    on_day: Callable[[], None] = lambda: None,
) -> Draft:
    """Sum the month from one snapshot. It takes no lock, so it holds nobody up."""
    period = month_period(area.commodity, month)
    if estonia.clock() < period.until:
        raise Refusal(
            Cause.INCONSISTENT, f"The month {month} has not ended, so it cannot be closed"
        )
    check_kept(estonia, month)
    with estonia.metering.reading() as connection:
        _check_room(Closings(connection, area), month)
    as_of = estonia.oldest_as_of(area, estonia.source.latest(area, period, None).as_of)
    with present.reading_latest(estonia, area, period) as state:
        closed_at, closed_days, all_sums, has_values = estonia.clock(), [], [], False
        for day in days.days_in(area.commodity, period):
            (sums, shares), report = state.sums_and_shares(day), state.report(day)
            parts = state.version(day), sums.packed(), report, packed_shares(shares)
            closed_days.append(ClosedDay(day.ordinal, *parts))
            all_sums.append(with_report(sums, report))
            has_values |= bool((sums.sums.missing < sums.sums.points).any())
            on_day()
        has_net = area.commodity is Commodity.ELECTRICITY
        [row] = area_rows(of_month(state, period.start, all_sums, period), has_net)
        sums_of_row = {name: getattr(row, name) for name in Closing._fields if name in row._fields}
        closing = Closing(
            0, month, name, closed_at.replace(microsecond=0), state.scope.revision, **sums_of_row
        )
        return Draft(
            estonia,
            area,
            closing._replace(as_of=as_of),
            state.members.packed(),
            closed_days,
            has_values,
        )


def is_kept(estonia: Estonia, month: str) -> bool:
    return first_day_of(month).toordinal() >= estonia.first_day_kept


def check_kept(estonia: Estonia, month: str) -> None:
    if not is_kept(estonia, month):
        raise Refusal(
            Cause.GONE, f"The values of {month} are no longer all kept; only its closings are"
        )


def _check_room(store: Closings, month: str) -> None:
    if len(store.all(month)) >= MOST_A_MONTH:
        message = (
            f"The month {month} already has {MOST_A_MONTH} closings; an operator can delete one"
        )
        raise Refusal(Cause.INCONSISTENT, message)


def closings(estonia: Estonia, area: Area, request: ClosingsQuestion) -> Listing[Closing]:
    found, page = stored_closings(estonia, area, request.month), request.page
    return Listing(found[page.rows], page.among(len(found))) if page else Listing(found)


def stored_closings(estonia: Estonia, area: Area, month: str | None = None) -> list[Closing]:
    with estonia.metering.reading() as connection:
        return Closings(connection, area).all(month)


def delete(estonia: Estonia, area: Area, closing_id: int) -> Closing:
    with estonia.metering.writing() as connection:
        closing = Closed(connection, area, closing_id).closing
        Closings(connection, area).delete(closing_id)
    return closing
