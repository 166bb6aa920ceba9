"""Market days and their slots. A slot is one metering period, numbered from 0 in its day.

An instant or a length of time that is an integer is in microseconds.
"""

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
# The length of a slot.
STEP = {Commodity.ELECTRICITY: HOUR // 4, Commodity.GAS: HOUR}
# A slot key names a day and a slot in one number: the day's ordinal times this, plus the slot.
SLOT_KEYS_A_DAY = 128

Micros = TypeVar("Micros", int, NDArray[np.int64])


def round_up(instant: Micros, step: int) -> Micros:
    """Round an instant up to the start of a slot, where `step` is a slot's length."""
    return -(-instant // step) * step


class MeteringDay(NamedTuple):
    """One market day of a commodity."""

    commodity: Commodity
    # As `date.toordinal` gives it.
    ordinal: int
    start: int
    # The length of a slot, and the number of slots, which a clock change alters.
    step: int
    slots: int

    @property
    def end(self) -> int:
        return self.start + self.slots * self.step

    def slot_from(self, instant: Micros) -> Micros:
        """Return the number of the first slot that starts at or after the instant."""
        return (round_up(instant, self.step) - self.start) // self.step

    def slots_in(self, period: Period) -> range:
        """Return the slots that start in the period."""
        first = self.slot_from(to_micros(period.start))
        end = self.slot_from(to_micros(period.until))
        return range(max(first, 0), min(end, self.slots))

    def start_of(self, slot: int) -> datetime:
        return from_micros(self.start + slot * self.step)


@lru_cache(maxsize=4096)
def from_ordinal(commodity: Commodity, ordinal: int) -> MeteringDay:
    day = date.fromordinal(ordinal)
    start = to_micros(commodity.calendar.start_of(day))
    end = to_micros(commodity.calendar.end_of(day))
    step = STEP[commodity]
    return MeteringDay(commodity, ordinal, start=start, step=step, slots=(end - start) // step)


def day_at(commodity: Commodity, instant: datetime) -> MeteringDay:
    return from_ordinal(commodity, commodity.calendar.day_of(instant).toordinal())


def slot_key(commodity: Commodity, start: datetime) -> int | None:
    """Return the key of the slot that starts at this instant, or None if none does."""
    if not YEARS.contains(start):
        return None
    day = day_at(commodity, start)
    slot, remainder = divmod(to_micros(start) - day.start, day.step)
    return None if remainder else day.ordinal * SLOT_KEYS_A_DAY + slot


def ordinals(commodity: Commodity, period: Period) -> tuple[int, int]:
    """Return the ordinals of the first and the last day that the period touches."""
    first, last = commodity.calendar.days_of(period)
    return first.toordinal(), last.toordinal()


def days_in(commodity: Commodity, period: Period) -> Iterator[MeteringDay]:
    """Return the days with a slot that starts in the period."""
    first, last = ordinals(commodity, period)
    days = (from_ordinal(commodity, ordinal) for ordinal in range(first, last + 1))
    return (day for day in days if day.slots_in(period))


def whole_days(commodity: Commodity, period: Period) -> Period:
    """Widen a period to the market days that it touches."""
    first, last = ordinals(commodity, period)
    start = from_ordinal(commodity, first).start
    end = from_ordinal(commodity, last).end
    return Period(from_micros(start), from_micros(end))
