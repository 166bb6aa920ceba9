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
# The fields of a request that say which states of the area it is about, with their titles.
_STATE_TITLES = {
    "from_revision": "Since revision",
    "closing_id": "Closing",
    "to_closing_id": "Up to closing",
}
# The fields of a request that choose its rows, each with its title, and its form in a file's name.
_FILTERS = {
    "month": ("Only the month", "{}"),
    "actions": ("Only the changes", "{}"),
    "point_types": ("Only points of the type", "{}"),
    "points": ("Points", "{}"),
    "by": ("Rows by", "by-{}"),
    "point": ("Point", "{}"),
    "resolution": ("A row's period", "per-{}"),
    "breakdown": ("By supplier and grid operator", "breakdown"),
    "in_sums_only": ("Only points in the area's sums", "in-sums"),
    "deleted": ("Only the deleted ones", "deleted"),
}
_MAX_VALUES_IN_NAME = 2


class _Filter(NamedTuple):
    title: str
    # For the sheet About, and for the file's name.
    in_words: str
    in_name: str


def _filters_of(asked: Any) -> Iterator[_Filter]:
    for field, (title, pattern) in _FILTERS.items():
        chosen = getattr(asked, field, None)
        if not chosen:
            continue
        values = [str(each) for each in chosen] if isinstance(chosen, tuple) else [str(chosen)]
        is_short = len(values) <= _MAX_VALUES_IN_NAME
        in_name = "-".join(values) if is_short else f"{len(values)}-{field}"
        in_words = "yes" if chosen is True else ", ".join(values)
        yield _Filter(title, in_words, pattern.format(in_name))


class Download(NamedTuple):
    """A list that is downloaded as CSV or XLSX, and what is known about it."""

    name: str
    subject: Subject
    now: datetime
    # The models of the request and of the reply, if there are any.
    asked: Any = None
    answer: Any = None
    # The hub's data is reported as stale once it is older than this.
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
        """The first and the last day of the subject's period, or nothing if it has none."""
        period = self.subject.period
        return self.subject.calendar.days_of(period) if period else ()

    def file_name(self, form: Format) -> str:
        """Return a name such as `38X-BIRCH------9_electricity_2026-07-01_2026-07-31_energy.csv`."""
        parts: list[object] = [self.subject.party, self.subject.commodity]
        if self._days:
            parts += dict.fromkeys(self._days)  # A single day is named once.
        elif self._revision:
            parts.append(f"revision-{self._revision}")
        parts.append(self.name)
        parts += (each.in_name for each in _filters_of(self.asked))
        if self._stale_warning:
            parts.append("stale")  # A CSV file has no other place for this warning.
        stem = "_".join(str(part) for part in parts if part)
        return f"{stem}.{form}"

    def encode(self, table: Table, record: Record, form: Format, zone: tzinfo) -> Iterator[bytes]:
        """Write the list with its times in `zone`. A workbook also gets the sheet "About"."""
        if form is Format.CSV:
            return sheet_writer.encode_csv(table, record, zone)
        facts = self._facts(Calendar(zone))
        known = [(title, value) for title, value in facts if value is not None]
        about = xlsx_writer.Sheet("About", ["List", self.name], map(xlsx_writer.typed_row, known))
        return sheet_writer.encode_local_xlsx(table, record, zone, about)

    def _facts(self, local: Calendar) -> Iterator[tuple[str, Any]]:
        """Yield the title and value of each row of "About". A value of None leaves the row out."""
        if commodity := self.subject.commodity:
            yield "Area of", self.subject.party
            yield "Commodity", commodity.capitalize()
        else:
            yield "Party", self.subject.party
        yield from zip(("First day", "Last day"), self._days, strict=False)
        yield "Revision of the area", self._revision
        for field, title in _STATE_TITLES.items():
            yield title, getattr(self.asked, field, None)
        for each in _filters_of(self.asked):
            yield each.title, each.in_words
        if as_of := self._as_of:
            yield "Hub's data as of", "never read" if as_of == NEVER else local.time_of(as_of)
        yield "Made at", local.time_of(self.now)
        yield "Time zone", str(local.zone)
        note = getattr(self.answer, "note", None)
        for warning in (self._stale_warning, note, *self.warnings, self.subject.caveat):
            if warning:
                yield "Warning", local.reworded(warning)
