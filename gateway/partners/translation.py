"""Translates a message into another format, and reports what is lost."""

import uuid
from dataclasses import replace

from gateway.messages.catalogue import Catalogue
from gateway.messages.checking.translation import ValidMessage
from gateway.messages.declaring.tables import Table
from gateway.messages.document import Record
from gateway.messages.faults import General, either
from gateway.messages.message import Message, ReplyContext
from gateway.model.calendar import system_clock
from gateway.model.problem import Cause, Refusal
from gateway.partners.message import PartnerMessage
from gateway.partners.recognition import format_of
from gateway.partners.table_message import TableMessage
from gateway.partners.tables.round_trip import write_and_compare


def translated(
    catalogue: Catalogue, source: ValidMessage, target: Catalogue, party: str | None = None
) -> ValidMessage:
    """Return the message in the target format, with a warning for each value that it loses.

    `party` is the one whose area it is, which a built-in reply does not say.
    """
    if format_of(catalogue, source.message) is target:
        return source
    message, record = _as_built_in(catalogue, source)
    if target.is_built_in:
        return replace(source, message=message, record=record)
    counterpart, request_table = _find_counterpart(catalogue, message, target)
    if not isinstance(counterpart, PartnerMessage):  # The target uses the built-in error.
        return replace(source, message=counterpart, record=record)
    context = ReplyContext(str(uuid.uuid4()), system_clock(), party=party)
    if isinstance(counterpart, TableMessage):
        context = context._replace(request=request_table)
        record, warnings = write_and_compare(counterpart, context, record)
    elif counterpart.is_request:
        complaint = f"{counterpart.name} is only read: its format has no stylesheet that writes it"
        raise Refusal(Cause.NOT_ACCEPTABLE, complaint)
    else:
        record = counterpart.from_built_in(record, context)
        complaint = "went through a stylesheet, so what it leaves out is not known"
        warnings = [General.UNKNOWN.fault(complaint).at("")]
    return replace(source, message=counterpart, record=record, warnings=source.warnings + warnings)


def _as_built_in(catalogue: Catalogue, source: ValidMessage) -> tuple[Message, Record]:
    message = source.message
    if isinstance(message, PartnerMessage):
        return message.built_in, message.built_in_record(source.record)
    if format_of(catalogue, message) is not catalogue:
        # It is the built-in error, in a partner's namespace.
        return catalogue.message(message.table.name), source.record
    return message, source.record


def _find_counterpart(
    catalogue: Catalogue, message: Message, target: Catalogue
) -> tuple[Message, Table]:
    """Return the target's version of a built-in message, and its operation's request table."""
    # The short names of the operations that the target has, without repeats.
    offered: list[str] = []
    for operation in target.operations.values():
        built_in = operation.answered_by
        assert built_in
        for ours, theirs in [
            (built_in.request, operation.request),
            (built_in.reply, operation.reply),
            (built_in.market.error, operation.market.error),
        ]:
            if ours is message or (ours in catalogue.requests and ours.is_version_of(message)):
                return theirs, operation.request.table
        if built_in.request.name not in offered:
            offered.append(built_in.request.name)
    complaint = f"The format {target.name} has no form of {message.name}"
    if offered:
        complaint += f", only of {either(offered)}"
    raise Refusal(Cause.NOT_FOUND, complaint)
