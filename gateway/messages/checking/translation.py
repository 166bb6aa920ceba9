"""Validating and translating a message on its own, with no server and no register."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import orjson

from gateway.messages import formats
from gateway.messages.catalogue import Catalogue, Register
from gateway.messages.checking.recognition import recognise
from gateway.messages.checking.validation import fatal
from gateway.messages.document import Record
from gateway.messages.faults import General
from gateway.messages.files.import_context import ImportContext
from gateway.messages.formats import Format, soap
from gateway.messages.formats.text import Source
from gateway.messages.message import Message
from gateway.model.problem import Refusal, Violation

FORMS = ("json", "xml", "soap", "canonical")
# Besides those, the forms that only some messages have.
TARGETS = (*FORMS, "csv", "text")


@dataclass(frozen=True)
class ValidMessage:
    """A message that has passed validation, and can be written in another form.

    A register file's `record` is a stream, so it can be written only once.
    """

    message: Message
    form: Format
    record: Record
    warnings: list[Violation]
    # Set if it is an error message.
    refusal: Refusal | None = None

    def written_as(self, to: str) -> Iterable[bytes]:
        """Write the message in one of the TARGETS."""
        return [self.canonical()] if to == "canonical" else self.encode(Format(to))

    def encode(self, form: Format) -> Iterator[bytes]:
        self.message.check_form(form)
        if form is Format.SOAP and (refusal := self.refusal):
            return self.message.enveloped(self.record, soap.fault_envelope(refusal))
        return self.message.encode(self.record, form)

    def canonical(self) -> bytes:
        """Write the message's canonical model as JSON."""
        options = orjson.OPT_UTC_Z | orjson.OPT_INDENT_2
        model = self.message.model_of(self.record)
        return orjson.dumps(model, default=lambda each: each._asdict(), option=options)


def read_message(
    catalogue: Catalogue, source: Source, message: Message | None = None
) -> ValidMessage:
    """Recognise and validate a message, or refuse it with every rule that it breaks."""
    form = formats.sniff(source)
    message = message or recognise(catalogue, source, form)
    register = next((each for each in catalogue.registers.values() if each.file is message), None)
    if register and form is not Format.SOAP:
        return read_register(register, source, form)

    document_form = Format.JSON if form is Format.CSV else form  # Only a register file is CSV.
    record, _, violations = message.check(
        message.decode(source, document_form, catalogue.namespace)
    )
    read_only = General.UNKNOWN.fault("cannot be written in this message")
    violations += [read_only.at(name) for name in record if message.table.at(name).read_only]

    # A request must break no rule. A reply may come from a newer gateway, or hold codes that were
    # imported leniently, so some of its violations are only warnings.
    is_request = register is not None or message in catalogue.requests
    faults = violations if is_request else fatal(violations)
    if faults:
        raise Refusal.of(faults)
    warnings = violations
    is_hub_document = bool(message.table.namespace)
    if is_hub_document and violations:
        warnings = [_unread_parts_warning(violations)]

    is_error = any(market.error is message for market in catalogue.markets.values())
    refusal = message.refusal_in(record) if is_error else None
    return ValidMessage(message, form, record, warnings=source.warnings + warnings, refusal=refusal)


def _unread_parts_warning(violations: Iterable[Violation]) -> Violation:
    """Sum up a hub document's violations in one: its table holds only the parts that we use."""
    names = set()
    for violation in violations:
        *_, name = violation.attribute.split(".")
        names.add(name)
    return General.UNKNOWN.fault(f"has parts that are not read: {', '.join(sorted(names))}").at("")


def read_register(register: Register, source: Source, form: Format) -> ValidMessage:
    """Validate a register file by reading it through. The result reads it again when written."""
    dry_run = ImportContext(register, source, form)
    rows = dry_run.records() if register.read_records else dry_run.entries()
    deque(rows, maxlen=0)  # Read them all, and keep none.
    dry_run.raise_faults()
    record = {register.kind: ImportContext(register, source, form).records()}
    return ValidMessage(register.file, form, record, warnings=list(dry_run.report().warnings))
