"""The demo's last month: closed, corrected since, and with a report from Elering to import."""

import csv
import io
from datetime import date, timedelta

import orjson

from gateway.application import Gateway
from gateway.estonia.settlement import closing
from gateway.estonia.settlement.energy import energy
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.model.balance import TALLINN, Area, Commodity, Context
from gateway.model.calendar import utc_text
from gateway.model.metering import EnergyQuestion
from gateway.model.months import month_period
from gateway.simulators import profiles
from gateway.simulators.invented_history import REPORT_COLUMNS
from gateway.simulators.sample_markets import CALLERS, load_samples, sample_text

_AREA = Area(str(CALLERS["BRP"].party), Commodity.ELECTRICITY)
# Two of the BRP's points and a competitor's customer, with their corrected kWh.
_CORRECTED_KWH = {"38ZEE-00000003-W": 500, "38ZEE-00000136-6": 3, profiles.UNREAD: 12}
# When the month is closed, these supply agreements wrongly end a week before it does.
_ENDED_EARLY = "SUPPLY,38ZEE-00000136-6", "SUPPLY,38ZEE-00000122-M"
# What the report has for a value that the gateway lacks.
_UNKNOWN_KWH = 0.1


def _last_day_of_last_month(today: date) -> date:
    return today.replace(day=1) - timedelta(days=1)


def load(gateway: Gateway, today: date) -> None:
    """Load the sample markets with their values."""
    last_day = _last_day_of_last_month(today)
    month = f"{last_day:%Y-%m}"

    def close_month() -> None:
        _end_supplies_early(gateway, today, last_day - timedelta(days=7))
        days_of_this_month = today.day - 1
        profiles.load(gateway, today, count=last_day.day + days_of_this_month)
        closing.draft(gateway.estonia, _AREA, month, "sent to finance").store(
            closed_by="gateway demo"
        )

    # After the closing, this loads the whole sample again, which takes the early ends back.
    load_samples(gateway, today, before_late_agreements=close_month)
    _correct_values(gateway, days=[last_day.replace(day=1), last_day])


def _end_supplies_early(gateway: Gateway, today: date, last_supplied: date) -> None:
    header, *rows = sample_text("estonia/agreement.csv", today).splitlines()
    # These rows end with an empty `validTo`.
    ended = [f"{row}{last_supplied}" for row in rows if row.startswith(_ENDED_EARLY)]
    source = Source("\n".join([header, *ended]).encode())
    gateway.load(gateway.catalogue.register("agreement"), source, Format.CSV)


def _correct_values(gateway: Gateway, days: list[date]) -> None:
    """Import a new value for the first period of each day, on each corrected point."""
    starts = [utc_text(TALLINN.start_of(day)) for day in days]
    entries = []
    for point, kwh in _CORRECTED_KWH.items():
        periods = [{"pS": start, "outQty": {"rType": "M", "kwh": kwh}} for start in starts]
        entries.append({"meteringPointEic": point, "periods": periods})
    source = Source(orjson.dumps(entries))
    gateway.load(gateway.catalogue.register("metering_data"), source, Format.JSON)


def report(gateway: Gateway, today: date) -> str:
    """Write Elering's report as CSV: the sums subtracted from the area, by grid operator."""
    period = month_period(_AREA.commodity, f"{_last_day_of_last_month(today):%Y-%m}")
    question = EnergyQuestion(Context(_AREA.commodity), period, breakdown=True)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(REPORT_COLUMNS)
    for row in energy(gateway.estonia, _AREA, question).items:
        if row.is_added:
            continue
        taken = round((row.taken or 0) + row.missing * _UNKNOWN_KWH, 3)
        writer.writerow([row.grid_operator, utc_text(row.start), row.given, taken, row.points])
    return text.getvalue()
