"""A message in another format, with its meaning whole, or else with what it loses told."""

import uuid
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import Any

import orjson

from gateway.messages.catalogue import Catalogue
from gateway.messages.checking.interpretation import interpreter
from gateway.messages.checking.translation import ValidMessage
from gateway.messages.checking.validation import SURVIVABLE, check
from gateway.messages.declaring.tables import Table, put_at
from gateway.messages.declaring.value_types import CodeList
from gateway.messages.document import Record
from gateway.messages.faults import General, either
from gateway.messages.message import Message, ReplyContext
from gateway.model.calendar import system_clock, utc_text
from gateway.model.problem import Cause, Refusal, Violation
from gateway.partners.message import PartnerMessage
from gateway.partners.recognition import format_of


def translated(catalogue: Catalogue, reading: ValidMessage, target: Catalogue) -> ValidMessage:
    """Its warnings say what the target leaves out."""
    message, record = reading.message, reading.record
    if format_of(catalogue, message) is target:
        return reading
    if isinstance(message, PartnerMessage):
        record, message = message.built_in_record(record), message.built_in
    elif format_of(catalogue, message) is not catalogue:  # The built-in error, in its namespace.
        message = catalogue.message(message.table.name)
    if target.is_own:
        return replace(reading, message=message, record=record)
    own, request = _form_of(catalogue, message, target)
    if not isinstance(own, PartnerMessage):
        return replace(reading, message=own, record=record)
    record, warnings = _carried(own, request, record)
    return replace(reading, message=own, record=record, warnings=reading.warnings + warnings)


def _form_of(catalogue: Catalogue, message: Message, target: Catalogue) -> tuple[Message, Table]:
    """With the table of the request that it is, or answers."""
    for each in target.operations.values():
        built_in = each.answered_by
        assert built_in
        for ours, theirs in [
            (built_in.request, each.request),
            (built_in.reply, each.reply),
            (built_in.market.error, each.market.error),
        ]:
            if ours is message or (ours in catalogue.requests and ours.is_version_of(message)):
                return theirs, each.request.table
    names = {e.answered_by.request.name: e for e in target.operations.values() if e.answered_by}
    complaint = f"The format {target.name} has no form of {message.name}, only of {either(names)}"
    raise Refusal(Cause.NOT_FOUND, complaint)


def _carried(own: PartnerMessage, request: Table, record: Record) -> tuple[Record, list[Violation]]:
    """Written, and then read back to see what became of it."""
    meant = interpreter(own.built_in.table)(record)
    whole = own.built_in.to_record(own.built_in.to_model(meant))
    whole = record | {n: list(v) if isinstance(v, Iterator) else v for n, v in whole.items()}
    first_shifts: list[Violation] = []
    for asked in _requests_for(own, request):
        occasion = ReplyContext(str(uuid.uuid4()), system_clock(), request, asked)
        written = _valid(own.table, own.from_built_in(whole, occasion))
        back = own.as_built_in(written).meaning
        changes = {path: (old, new) for path, old, new in _changes(meant, back, "")}
        shifts = [
            _shifted(path, old, new)
            for path, (old, new) in changes.items()
            if isinstance(old, datetime) and new and path not in own.defaults
        ]
        if not shifts:
            return written, [_lost(path, new) for path, (_, new) in changes.items()]
        first_shifts = first_shifts or shifts
    raise Refusal.of(first_shifts)


def _valid(table: Table, record: Record) -> Record:
    violations = check(table, orjson.loads(orjson.dumps(record))).violations
    if faults := [each for each in violations if each.rule not in SURVIVABLE]:
        raise Refusal.of(faults)
    return record


def _shifted(path: str, old: datetime, new: datetime) -> Violation:
    complaint = f"is {utc_text(old)}, and the format's days would make it {utc_text(new)}"
    return General.TYPE.fault(complaint).at(path)


def _requests_for(own: PartnerMessage, request: Table) -> Iterator[Record]:
    """A built-in reply does not name its commodity, but its times tell which one it is about."""
    yield {}
    for path, row in request.walk():
        if isinstance(row.type, CodeList) and not row.is_list:
            for code in (wire for each, wire in row.type.to_wire.items() if each in own.calendars):
                put_at(asked := Record(), path, code)
                yield asked


def _lost(path: str, back: Any) -> Violation:
    complaint = "is left out" if back is None else "reads back as another value"
    return General.UNKNOWN.fault(complaint).at(path)


def _changes(meant: Any, back: Any, path: str) -> Iterator[tuple[str, Any, Any]]:
    if isinstance(meant, dict) and isinstance(back, dict):
        for name, value in meant.items():
            yield from _changes(value, back.get(name), f"{path}.{name}".lstrip("."))
    elif isinstance(meant, tuple) and isinstance(back, tuple) and len(meant) == len(back):
        for pair in zip(meant, back, strict=True):
            yield from _changes(*pair, path)
    elif meant != back and meant != ():
        yield path, meant, None if isinstance(meant, tuple) else back
