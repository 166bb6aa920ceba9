"""A list as a file for people: in local time, with a name and a sheet that say what it holds."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta, tzinfo
from typing import Any, NamedTuple

from gateway.messages.declaring.tables import Table
from gateway.messages.document import Record
from gateway.messages.formats import Format, sheet_writer, xlsx_writer
from gateway.messages.message import Subject
from gateway.model.calendar import Calendar
from gateway.model.freshness import NEVER, stale_warning

FORMS = Format.CSV, Format.XLSX
# The fields of a request that say which states of the area it is about.
_STATES = {
    "from_revision": "Since revision",
    "closing_id": "Closing",
    "to_closing_id": "Up to closing",
}


class Download(NamedTuple):
    """`asked` and `answer` are the models of the request and the reply, if there are any."""

    name: str
    subject: Subject
    now: datetime
    asked: Any = None
    answer: Any = None
    fresh_for: timedelta = timedelta.max
    # Besides those that follow from the answer.
    warnings: tuple[str, ...] = ()

    @property
    def _as_of(self) -> datetime | None:
        return getattr(self.answer, "as_of", None)

    @property
    def _revision(self) -> int | None:
        return getattr(self.answer, "revision", None)

    @property
    def _stale_warning(self) -> str | None:
        return stale_warning(self._as_of, self.now, self.fresh_for)

    @property
    def _days(self) -> tuple[date, date] | tuple[()]:
        period = self.subject.period
        return self.subject.calendar.days_of(period) if period else ()

    def file_name(self, form: Format) -> str:
        """Such as `38X-BIRCH------9_electricity_2026-07-01_2026-07-31_energy.csv`."""
        days = dict.fromkeys(self._days) or [self._revision and f"revision-{self._revision}"]
        # A CSV file has no other place for this warning.
        stale = self._stale_warning and "stale"
        parts = self.subject.party, self.subject.commodity, *days, self.name, stale
        return f"{'_'.join(str(each) for each in parts if each)}.{form}"

    def encode(self, table: Table, record: Record, form: Format, zone: tzinfo) -> Iterator[bytes]:
        if form is Format.CSV:
            return sheet_writer.encode_csv(table, record, zone)
        facts = [each for each in self._facts(Calendar(zone)) if each[1] is not None]
        about = xlsx_writer.Sheet("About", ["List", self.name], map(xlsx_writer.typed_row, facts))
        return sheet_writer.encode_local_xlsx(table, record, zone, about)

    def _facts(self, local: Calendar) -> Iterator[tuple[str, Any]]:
        commodity, as_of = self.subject.commodity, self._as_of
        yield "Area of" if commodity else "Party", self.subject.party
        yield "Commodity", commodity and commodity.capitalize()
        yield from zip(("First day", "Last day"), self._days, strict=False)
        yield "Revision of the area", self._revision
        yield from ((title, getattr(self.asked, name, None)) for name, title in _STATES.items())
        yield "Hub's data as of", "never read" if as_of == NEVER else as_of and local.time_of(as_of)
        yield "Made at", local.time_of(self.now)
        yield "Time zone", str(local.zone)
        warnings = self._stale_warning, getattr(self.answer, "note", None), *self.warnings
        yield from (("Warning", local.reworded(each)) for each in warnings if each)
