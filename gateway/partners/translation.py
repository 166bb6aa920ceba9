"""Translates a message into another format, and reports what is lost."""

import uuid
from collections.abc import Container, Iterator
from dataclasses import replace
from datetime import datetime
from typing import Any

import orjson

from gateway.messages.catalogue import Catalogue
from gateway.messages.checking.interpretation import interpreter
from gateway.messages.checking.translation import ValidMessage
from gateway.messages.checking.validation import check, fatal
from gateway.messages.declaring.tables import Table
from gateway.messages.declaring.value_types import CodeList
from gateway.messages.document import Record
from gateway.messages.faults import General, either
from gateway.messages.message import Message, ReplyContext
from gateway.model.calendar import system_clock, utc_text
from gateway.model.problem import Cause, Refusal, Violation
from gateway.partners.message import PartnerMessage
from gateway.partners.recognition import format_of
from gateway.partners.spelling import spelt
from gateway.partners.table_message import TableMessage


def translated(
    catalogue: Catalogue, source: ValidMessage, target: Catalogue, party: str | None = None
) -> ValidMessage:
    """The message in the target format, with a warning for each value that it loses.

    `party` is the one whose area it is, which a built-in reply does not say.
    """
    message, record = source.message, source.record
    if format_of(catalogue, message) is target:
        return source
    if isinstance(message, PartnerMessage):
        record, message = message.built_in_record(record), message.built_in
    elif format_of(catalogue, message) is not catalogue:  # The built-in error, in its namespace.
        message = catalogue.message(message.table.name)
    if target.is_built_in:
        return replace(source, message=message, record=record)
    counterpart, request = _form_of(catalogue, message, target)
    if not isinstance(counterpart, PartnerMessage):
        return replace(source, message=counterpart, record=record)
    context = ReplyContext(str(uuid.uuid4()), system_clock(), party=party)
    if isinstance(counterpart, TableMessage):
        record, warnings = _round_trip(counterpart, context._replace(request=request), record)
    elif counterpart.is_request:
        complaint = f"{counterpart.name} is only read: its format has no stylesheet that writes it"
        raise Refusal(Cause.NOT_ACCEPTABLE, complaint)
    else:
        record = counterpart.from_built_in(record, context)
        complaint = "went through a stylesheet, so what it leaves out is not known"
        warnings = [General.UNKNOWN.fault(complaint).at("")]
    return replace(source, message=counterpart, record=record, warnings=source.warnings + warnings)


def _form_of(catalogue: Catalogue, message: Message, target: Catalogue) -> tuple[Message, Table]:
    """The target's version of a message, and the table of its operation's request."""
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
    complaint = f"The format {target.name} has no form of {message.name}"
    complaint += f", only of {either(names)}" if names else ""
    raise Refusal(Cause.NOT_FOUND, complaint)


def _round_trip(
    target: TableMessage, context: ReplyContext, record: Record
) -> tuple[Record, list[Violation]]:
    """Write the partner's record, and read it back to find what changed."""
    original = interpreter(target.built_in.table)(record)
    complete = target.built_in.to_record(target.built_in.to_model(original))
    complete = record | {n: list(v) if isinstance(v, Iterator) else v for n, v in complete.items()}
    first_shifts: list[Violation] = []
    for guess in _requests_for(target.calendars, context.request):
        written = target.from_built_in(complete, context._replace(record=guess))
        content = orjson.loads(orjson.dumps(spelt(target.table, written)))
        if faults := fatal(check(target.table, content).violations):
            raise Refusal.of(faults)
        back = target.as_built_in(written).meaning
        changes = {path: (old, new) for path, old, new in _changes(original, back, "")}
        shifts = [
            _shifted(path, old, new)
            for path, (old, new) in changes.items()
            if isinstance(old, datetime) and new and path not in target.defaults
        ]
        if not shifts:
            return written, [_lost(path, new) for path, (_, new) in changes.items()]
        first_shifts = first_shifts or shifts
    raise Refusal.of(first_shifts)


def _shifted(path: str, old: datetime, new: datetime) -> Violation:
    complaint = f"is {utc_text(old)}, and the format's days would make it {utc_text(new)}"
    return General.TYPE.fault(complaint).at(path)


def _requests_for(commodities: Container[str], request: Table | None) -> Iterator[Record]:
    """Yield a request for each commodity to try, since a built-in reply does not name its own."""
    yield {}
    if request is None:
        return
    for path, row in request.walk():
        if isinstance(row.type, CodeList) and not row.is_list:
            for code in (wire for each, wire in row.type.to_wire.items() if each in commodities):
                yield request.record_with(path, code)


def _lost(path: str, back: Any) -> Violation:
    complaint = "is left out" if back is None else "reads back as another value"
    return General.UNKNOWN.fault(complaint).at(path)


def _changes(old: Any, new: Any, path: str) -> Iterator[tuple[str, Any, Any]]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name, value in old.items():
            yield from _changes(value, new.get(name), f"{path}.{name}".lstrip("."))
    elif isinstance(old, tuple) and isinstance(new, tuple) and len(old) == len(new):
        for pair in zip(old, new, strict=True):
            yield from _changes(*pair, path)
    elif old != new and old != ():
        yield path, old, None if isinstance(old, tuple) else new
