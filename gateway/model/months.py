"""Months, written as 2026-10."""

from datetime import date

from gateway.model.balance import Commodity
from gateway.model.period import Period


def first_day_of(month: str, months_later: int = 0) -> date:
    """Return the first day of a month, such as 2026-10, or of the one `months_later` after it."""
    year, number = map(int, month.split("-"))
    years_later, months_after_january = divmod(number - 1 + months_later, 12)
    return date(year + years_later, months_after_january + 1, 1)


def month_period(commodity: Commodity, month: str) -> Period:
    start = commodity.calendar.start_of(first_day_of(month))
    end = commodity.calendar.start_of(first_day_of(month, months_later=1))
    return Period(start, end)
