"""What an Estonian request is about, for a partner's reply or a download to say."""

from datetime import datetime

from gateway.estonia.access import HasContext
from gateway.estonia.metering import days
from gateway.messages.message import Subject
from gateway.model.balance import TALLINN, AreaChanges, Commodity
from gateway.model.metering import CurveQuestion, EnergyQuestion, GapQuestion
from gateway.model.period import FOREVER, Period
from gateway.store.tables import from_micros, to_micros

# Stands beside the breakdown wherever people see it.
BREAKDOWN_NOTE = (
    "The breakdown is of the balance area, and is not all that a supplier supplied. It lacks the"
    " points supplied in the BRP's own grids, and it includes border points. Sheet BH_OS_GO of"
    " Elering's report has what each supplier supplied."
)


def subject_of(party: str | None, request: HasContext, now: datetime) -> Subject:
    """Return whose area the request is about, and the period that is really answered.

    `party` is the caller's. The TSO may name another in the request.
    """
    commodity = request.context.commodity
    calendar = commodity.calendar
    subject = Subject(
        party=request.context.brp or party,
        calendar=calendar,
        commodity=commodity,
        period=getattr(request, "period", None),
    )
    if isinstance(request, AreaChanges):
        day = request.day or TALLINN.date_of(now)
        return subject._replace(period=Period(calendar.start_of(day), calendar.end_of(day)))
    if isinstance(request, EnergyQuestion) and request.breakdown:
        subject = subject._replace(caveat=BREAKDOWN_NOTE)
    if isinstance(request, CurveQuestion | EnergyQuestion | GapQuestion):
        start = _round_up_to_slot(request.period.start, commodity)
        end = _round_up_to_slot(request.period.end, commodity) if request.period.end else None
        resolution = getattr(request, "resolution", None) or days.SLOT_RESOLUTION[commodity]
        return subject._replace(period=Period(start, end), resolution=resolution)
    return subject


def _round_up_to_slot(instant: datetime, commodity: Commodity) -> datetime:
    micros = days.round_up(to_micros(instant), days.STEP[commodity])
    return from_micros(min(micros, to_micros(FOREVER)))
