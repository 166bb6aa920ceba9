"""Rules that the tables of metering data name. Each docstring goes on the reference page.

A rule takes its attribute's value and those that the table lists under `with`. It returns a
complaint, or None if they are valid.
"""

from datetime import datetime, timedelta

from gateway.model.balance import Commodity
from gateway.model.metering import YEARS, ReadingType, Resolution
from gateway.model.period import Period

_LONGEST_PERIOD = timedelta(days=1830)


def is_net_pair(consumption: float | None, production: float | None) -> str | None:
    """Net production and net consumption are both given, or neither."""
    if consumption is None and production is not None:
        return "is required with net production"
    if consumption is not None and production is None:
        return "needs net production beside it"
    return None


def volume_has_kwh(m3: float | None, kwh: float | None) -> str | None:
    """A volume comes with its kWh."""
    return "needs its kWh beside it" if m3 is not None and kwh is None else None


def has_reading_type(kind: ReadingType | None, kwh: float | None) -> str | None:
    """A quantity comes with its reading type."""
    return "is required with its quantity" if kind is None and kwh is not None else None


def can_be_summed(end: datetime | None, start: datetime | None) -> str | None:
    """The period is at most 1,830 days long, and lies in the years 2000 to 2199."""
    if start is None:
        return None
    if end and end - start <= _LONGEST_PERIOD and YEARS.covers(Period(start, end)):
        return None
    return "must be at most 1,830 days after periodStart, and both in the years 2000 to 2199"


def suits_commodity(resolution: Resolution | None, commodity: Commodity | None) -> str | None:
    """Gas is not metered by the quarter of an hour."""
    is_too_fine = resolution is Resolution.QUARTER and commodity is Commodity.GAS
    return "can be PT1H, P1D or P1M for gas" if is_too_fine else None
