"""The handlers of `close` and `closings`, and the deletion of a closing."""

from collections.abc import Callable
from dataclasses import dataclass

from gateway.estonia.metering import days
from gateway.estonia.settlement import present
from gateway.estonia.settlement.closed import Closed, packed_shares
from gateway.estonia.settlement.period_sums import area_rows, month_sums
from gateway.estonia.settlement.stored_report import with_report
from gateway.estonia.settlement.sums import DaySums
from gateway.estonia.source import Estonia
from gateway.model.balance import Area, Commodity
from gateway.model.closing import CloseMonth, Closing, ClosingsQuestion
from gateway.model.listing import Listing
from gateway.model.metering import Energy
from gateway.model.months import first_day_of, month_period
from gateway.model.problem import Cause, Refusal
from gateway.store.metering.closings import ClosedDay, Closings

# The most closings that one month of one area can have.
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
    # Whether any of the area's points has a value in the month.
    has_values: bool

    def store(self, settlement_run: str | None = None) -> Closing:
        """Store the closing under the area's next id, and return it.

        `settlement_run` is given only for an automatic closing: initial, recalculated or final.
        """
        with self.estonia.metering.writing() as connection:
            store = Closings(connection, self.area)
            _check_closing_limit(store, self.closing.month)
            closing = self.closing._replace(closing_id=store.last_id() + 1)
            store.add(closing, settlement_run, self.packed_members, self.days)
        return closing


def close(estonia: Estonia, area: Area, request: CloseMonth) -> Callable[[], Closing]:
    """Work out the closing, and return the write that stores it."""
    return draft(estonia, area, request.month, request.name).store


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
    _check_can_close(estonia, area, month)
    period = month_period(area.commodity, month)
    latest = estonia.source.latest(area, period, page=None)
    as_of = estonia.oldest_as_of(area, latest.as_of)
    with present.reading_latest(estonia, area, period) as state:
        closed_at = estonia.clock().replace(microsecond=0)
        closed_days = []
        sums_with_report = []
        has_values = False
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
            has_values |= _has_any_value(day_sums)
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
            estonia,
            area,
            closing,
            packed_members=state.members.packed(),
            days=closed_days,
            has_values=has_values,
        )


def _has_any_value(day_sums: DaySums) -> bool:
    return bool((day_sums.sums.missing < day_sums.sums.points).any())


def _check_can_close(estonia: Estonia, area: Area, month: str) -> None:
    if estonia.clock() < month_period(area.commodity, month).until:
        raise Refusal(
            Cause.INCONSISTENT, f"The month {month} has not ended, so it cannot be closed"
        )
    check_kept(estonia, month)
    with estonia.metering.reading() as connection:
        _check_closing_limit(Closings(connection, area), month)


def is_kept(estonia: Estonia, month: str) -> bool:
    """Say whether none of the month's values has expired."""
    return first_day_of(month).toordinal() >= estonia.first_day_kept


def check_kept(estonia: Estonia, month: str) -> None:
    if not is_kept(estonia, month):
        raise Refusal(
            Cause.GONE, f"The values of {month} are no longer all kept; only its closings are"
        )


def _check_closing_limit(store: Closings, month: str) -> None:
    if len(store.all(month)) >= MOST_A_MONTH:
        message = (
            f"The month {month} already has {MOST_A_MONTH} closings; an operator can delete one"
        )
        raise Refusal(Cause.INCONSISTENT, message)


def closings(estonia: Estonia, area: Area, request: ClosingsQuestion) -> Listing[Closing]:
    found = stored_closings(estonia, area, request.month)
    if page := request.page:
        return Listing(found[page.rows], page.among(len(found)))
    return Listing(found)


def stored_closings(estonia: Estonia, area: Area, month: str | None = None) -> list[Closing]:
    """Return the area's closings, newest first: those of one month, or all."""
    with estonia.metering.reading() as connection:
        return Closings(connection, area).all(month)


def delete(estonia: Estonia, area: Area, closing_id: int) -> Closing:
    """Delete a closing, and return what it was."""
    with estonia.metering.writing() as connection:
        closing = Closed(connection, area, closing_id).closing
        Closings(connection, area).delete(closing_id)
    return closing
