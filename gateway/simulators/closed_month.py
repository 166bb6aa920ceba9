"""The demo's last month: closed, corrected since, and with a report from Elering to import."""

import csv
import io
from datetime import date, timedelta

import orjson

from gateway.application import Gateway
from gateway.estonia.settlement import closing
from gateway.estonia.settlement.closed import month_period
from gateway.estonia.settlement.energy import energy
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.model.balance import TALLINN, Area, Commodity, Context
from gateway.model.calendar import utc_text
from gateway.model.metering import EnergyQuestion
from gateway.simulators import profiles
from gateway.simulators.sample_markets import CALLERS, load_samples, sample_text

_AREA = Area(str(CALLERS["BRP"].party), Commodity.ELECTRICITY)
# Two of the BRP's points and a competitor's customer, with their corrected kWh.
_CORRECTED = {"38ZEE-00000003-W": 500, "38ZEE-00000136-6": 3, profiles.UNREAD: 12}
# When the month is closed, these supply agreements wrongly end a week before it does.
_ENDED_EARLY = "SUPPLY,38ZEE-00000136-6", "SUPPLY,38ZEE-00000122-M"
_COLUMNS = "gridOperatorEIC", "DateTime", "inQuantity", "outQuantity", "meteringPointsTotal"
# What the report has for a value that the gateway lacks.
_UNKNOWN_KWH = 0.1


def load(gateway: Gateway, today: date) -> str:
    """Load the sample markets with their values, and return the report as CSV."""
    last_day = today.replace(day=1) - timedelta(1)
    month = f"{last_day:%Y-%m}"

    def close() -> None:
        header, *rows = sample_text("estonia/agreement.csv", today).splitlines()
        wrong = (f"{e}{last_day - timedelta(7)}" for e in rows if e.startswith(_ENDED_EARLY))
        source = Source("\n".join([header, *wrong]).encode())
        gateway.load(gateway.catalogue.register("agreement"), source, Format.CSV)
        profiles.load(gateway, today, today.day - 1 + last_day.day)
        closing.draft(gateway.estonia, _AREA, month, "sent to finance").store()

    load_samples(gateway, today, before_late_agreements=close)
    starts = [utc_text(TALLINN.start_of(day)) for day in (last_day.replace(day=1), last_day)]
    entries = [
        {
            "meteringPointEic": point,
            "periods": [{"pS": s, "outQty": {"rType": "M", "kwh": kwh}} for s in starts],
        }
        for point, kwh in _CORRECTED.items()
    ]
    gateway.load(
        gateway.catalogue.register("metering_data"), Source(orjson.dumps(entries)), Format.JSON
    )
    return _report(gateway, month)


def _report(gateway: Gateway, month: str) -> str:
    question = EnergyQuestion(
        Context(_AREA.commodity), month_period(_AREA.commodity, month), None, True
    )
    (writer := csv.writer(text := io.StringIO())).writerow(_COLUMNS)
    for row in (e for e in energy(gateway.estonia, _AREA, question).items if not e.is_added):
        taken = round((row.taken or 0) + row.missing * _UNKNOWN_KWH, 3)
        writer.writerow([row.grid_operator, utc_text(row.start), row.given, taken, row.points])
    return text.getvalue()
