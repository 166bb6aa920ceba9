"""What an Estonian request is about, for a partner format to put in its reply."""

from datetime import datetime

from gateway.estonia.access import HasContext
from gateway.estonia.metering import days
from gateway.messages.message import Subject
from gateway.model.balance import TALLINN, AreaChanges
from gateway.model.metering import CurveQuestion, EnergyQuestion, GapQuestion
from gateway.model.period import FOREVER, Period
from gateway.store.tables import from_micros, to_micros


def subject_of(party: str | None, request: HasContext, now: datetime) -> Subject:
    """`party` is the caller's."""
    commodity, period = request.context.commodity, getattr(request, "period", None)
    subject = Subject(request.context.brp or party, commodity.calendar, commodity, period)
    if isinstance(request, AreaChanges):
        day, calendar = request.day or TALLINN.date_of(now), commodity.calendar
        return subject._replace(period=Period(calendar.start_of(day), calendar.end_of(day)))
    if not isinstance(request, CurveQuestion | EnergyQuestion | GapQuestion):
        return subject

    def slot_from(instant: datetime) -> datetime:
        micros = days.round_up(to_micros(instant), days.STEP[commodity])
        return from_micros(min(micros, to_micros(FOREVER)))

    start, end = request.period
    return subject._replace(
        period=Period(slot_from(start), end and slot_from(end)),
        resolution=getattr(request, "resolution", None) or days.SLOT_RESOLUTION[commodity],
    )
