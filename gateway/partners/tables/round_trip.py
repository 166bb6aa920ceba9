"""Writes a built-in record in a partner's tables, and reads it back to find what was lost."""

from collections.abc import Container, Iterator
from datetime import datetime
from typing import Any, NamedTuple

import orjson

from gateway.messages.checking.interpretation import interpreter
from gateway.messages.checking.validation import check, fatal
from gateway.messages.declaring.tables import Table
from gateway.messages.declaring.value_types import CodeList
from gateway.messages.document import Record
from gateway.messages.faults import General
from gateway.messages.message import ReplyContext
from gateway.model.calendar import utc_text
from gateway.model.problem import Refusal, Violation
from gateway.partners.table_message import TableMessage
from gateway.partners.tables.patterned_dates import apply_date_patterns


class _ChangedValue(NamedTuple):
    path: str
    original: Any
    # None if the value was left out.
    read_back: Any


def write_and_compare(
    target: TableMessage, context: ReplyContext, record: Record
) -> tuple[Record, list[Violation]]:
    """Return the partner's record, and a warning for each value that does not read back the same.

    It is refused if an instant would move, as one does that is written as a day but starts none.
    A built-in reply does not name its commodity, so the days of each commodity are tried.
    """
    original = interpreter(target.built_in.table)(record)
    # Going through the model fills in what the sender left out, and the format may need.
    rewritten = target.built_in.to_record(target.built_in.to_model(original))
    complete = record | _without_streams(rewritten)
    first_shifts: list[Violation] = []
    for request in _requests_to_try(target.calendars, context.request):
        written = target.from_built_in(complete, context._replace(record=request))
        _refuse_if_invalid(target.table, written)
        read_back = target.as_built_in(written).meaning
        # The entries of a list share their paths, and each path is reported once.
        changes = {change.path: change for change in _changes(original, read_back, path="")}
        shifts = [
            _shift_violation(change)
            for change in changes.values()
            if _is_shift(change) and change.path not in target.defaults
        ]
        if not shifts:
            return written, [_loss_warning(change) for change in changes.values()]
        first_shifts = first_shifts or shifts
    raise Refusal.of(first_shifts)


def _without_streams(record: Record) -> Record:
    """Make a list of each stream, since the record may be written more than once."""
    return {
        name: list(value) if isinstance(value, Iterator) else value
        for name, value in record.items()
    }


def _requests_to_try(commodities: Container[str], request: Table | None) -> Iterator[Record]:
    """Yield an empty request, and then one for each commodity that the request's table can name."""
    yield {}
    if request is None:
        return
    for path, row in request.walk():
        if isinstance(row.type, CodeList) and not row.is_list:
            for built_in_code, partner_code in row.type.to_wire.items():
                if built_in_code in commodities:
                    yield request.record_with(path, partner_code)


def _refuse_if_invalid(table: Table, record: Record) -> None:
    """Validate the partner's record as it would arrive in JSON."""
    content = orjson.loads(orjson.dumps(apply_date_patterns(table, record)))
    if faults := fatal(check(table, content).violations):
        raise Refusal.of(faults)


def _changes(original: Any, read_back: Any, path: str) -> Iterator[_ChangedValue]:
    """Compare two meanings, in which a list is a tuple."""
    is_list = isinstance(original, tuple)
    if isinstance(original, dict) and isinstance(read_back, dict):
        for name, value in original.items():
            yield from _changes(value, read_back.get(name), f"{path}.{name}".lstrip("."))
    elif is_list and isinstance(read_back, tuple) and len(original) == len(read_back):
        for entry, entry_read_back in zip(original, read_back, strict=True):
            yield from _changes(entry, entry_read_back, path)
    elif original != read_back and original != ():
        # A list that comes back with another length counts as left out.
        yield _ChangedValue(path, original, None if is_list else read_back)


def _is_shift(change: _ChangedValue) -> bool:
    return isinstance(change.original, datetime) and bool(change.read_back)


def _shift_violation(change: _ChangedValue) -> Violation:
    original = utc_text(change.original)
    read_back = utc_text(change.read_back)
    complaint = f"is {original}, and the format's days would make it {read_back}"
    return General.TYPE.fault(complaint).at(change.path)


def _loss_warning(change: _ChangedValue) -> Violation:
    complaint = "is left out" if change.read_back is None else "reads back as another value"
    return General.UNKNOWN.fault(complaint).at(change.path)
