"""Market days and their slots, or metering periods. An integer instant is in microseconds."""

from collections.abc import Iterator
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from gateway.model.balance import Commodity
from gateway.model.metering import YEARS, Resolution
from gateway.model.period import Period
from gateway.store.tables import from_micros, to_micros

HOUR = 3_600_000_000
SLOT_RESOLUTION = {Commodity.ELECTRICITY: Resolution.QUARTER, Commodity.GAS: Resolution.HOUR}
STEP = {Commodity.ELECTRICITY: HOUR // 4, Commodity.GAS: HOUR}
# A slot key is a day's ordinal times this, plus a slot.
SLOT_KEYS_A_DAY = 128

Micros = TypeVar("Micros", int, NDArray[np.int64])


def round_up(instant: Micros, step: int) -> Micros:
    """The start of the first slot that starts at or after the instant."""
    return -(-instant // step) * step


class MeteringDay(NamedTuple):
    commodity: Commodity
    ordinal: int
    start: int
    step: int
    slots: int

    @property
    def end(self) -> int:
        return self.start + self.slots * self.step

    def slot_from(self, instant: Micros) -> Micros:
        """The number of the first slot that starts at or after the instant."""
        return (round_up(instant, self.step) - self.start) // self.step

    def slots_in(self, period: Period) -> range:
        """The slots that start in the period."""
        first, end = (self.slot_from(to_micros(edge)) for edge in (period.start, period.until))
        return range(max(first, 0), min(end, self.slots))

    def start_of(self, slot: int) -> datetime:
        return from_micros(self.start + slot * self.step)


@lru_cache(maxsize=4096)
def from_ordinal(commodity: Commodity, ordinal: int) -> MeteringDay:
    calendar, day, step = commodity.calendar, date.fromordinal(ordinal), STEP[commodity]
    start, end = to_micros(calendar.start_of(day)), to_micros(calendar.end_of(day))
    return MeteringDay(commodity, ordinal, start, step, (end - start) // step)


def day_at(commodity: Commodity, instant: datetime) -> MeteringDay:
    return from_ordinal(commodity, commodity.calendar.day_of(instant).toordinal())


def slot_key(commodity: Commodity, start: datetime) -> int | None:
    """The key of the slot that starts at this instant, or None if none does."""
    if not YEARS.contains(start):
        return None
    day = day_at(commodity, start)
    slot, rest = divmod(to_micros(start) - day.start, day.step)
    return None if rest else day.ordinal * SLOT_KEYS_A_DAY + slot


def ordinals(commodity: Commodity, period: Period) -> tuple[int, int]:
    """The first and the last day that the period touches."""
    first, last = commodity.calendar.days_of(period)
    return first.toordinal(), last.toordinal()


def days_in(commodity: Commodity, period: Period) -> Iterator[MeteringDay]:
    """The days with a slot that starts in the period."""
    first, last = ordinals(commodity, period)
    days = (from_ordinal(commodity, ordinal) for ordinal in range(first, last + 1))
    return (day for day in days if day.slots_in(period))


def whole_days(commodity: Commodity, period: Period) -> Period:
    first, last = (from_ordinal(commodity, each) for each in ordinals(commodity, period))
    return Period(from_micros(first.start), from_micros(last.end))
