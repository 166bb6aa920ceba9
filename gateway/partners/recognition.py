"""Which message a file holds, in the gateway's format or a partner's."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from gateway.messages import formats
from gateway.messages.catalogue import CONTRACTS, Catalogue, Register
from gateway.messages.checking.recognition import AmbiguousMessage, fewest_violations, recognise
from gateway.messages.checking.requests import check_for_route
from gateway.messages.checking.translation import ValidMessage, read_message, read_register
from gateway.messages.faults import faults_renamed
from gateway.messages.formats import Format, soap, xml
from gateway.messages.formats.text import Source
from gateway.messages.message import Message
from gateway.model.problem import Refusal


@dataclass(frozen=True)
class _PartnersFile(Message):
    """A register file, in the layout of the format that begins its name."""

    register: Register

    @classmethod
    def of(cls, partner: Catalogue, register: Register) -> "_PartnersFile":
        file = register.file
        return cls(
            f"{partner.name}/{file.name}", file.table, file.to_model, file.to_record, register
        )


def message_named(catalogue: Catalogue, name: str) -> Message:
    """Find a message by name. A partner's is named like legacy/AreaQuery or cim/metering_data."""
    partner, slash, kind = name.partition("/")
    if slash and partner.strip().lower() not in catalogue.partners:
        raise ValueError("message names a format that GATEWAY_FORMATS_DIR does not have")
    if slash and kind in catalogue.format(partner).imports.keys() & catalogue.registers.keys():
        return _PartnersFile.of(catalogue.format(partner), catalogue.registers[kind])
    if slash and kind == CONTRACTS:
        raise ValueError(f"message cannot be {name}; give contracts to `balance reconcile --as`")
    return (catalogue.format(partner) if slash else catalogue).message(name)


def format_of(catalogue: Catalogue, message: Message) -> Catalogue:
    return catalogue.partners.get(message.name.rpartition("/")[0], catalogue)


def read_any(catalogue: Catalogue, source: Source, message: Message | None = None) -> ValidMessage:
    """Read a message. A partner's register file is given as the gateway's own."""
    message = message or recognise_any(catalogue, source)
    if isinstance(message, _PartnersFile):
        partner, register = format_of(catalogue, message), message.register
        ours = catalogue.file_as(partner.name, register.kind, source, None)
        with faults_renamed(ours.columns):
            return read_register(register, ours, formats.sniff(ours))
    return read_message(format_of(catalogue, message), source, message)


def validated(catalogue: Catalogue, source: Source, message: Message | None = None) -> ValidMessage:
    """As `read_any`, and also refuse a request that its route would, whatever is stored."""
    valid = read_any(catalogue, source, message)
    check_for_route(format_of(catalogue, valid.message), valid, source)
    return valid


def recognise_any(catalogue: Catalogue, source: Source) -> Message:
    form = formats.sniff(source)
    if catalogue.partners and form in (Format.XML, Format.SOAP):
        with suppress(Refusal):
            if message := _by_root(catalogue, source, form):
                return message
    if catalogue.partners and form is Format.JSON and (matches := _by_content(catalogue, source)):
        with suppress(Refusal, AmbiguousMessage):
            if not read_message(catalogue, source).warnings:
                return recognise(catalogue, source, form)
        if len(matches) > 1:
            raise AmbiguousMessage(matches)
        return matches[0]
    return recognise(catalogue, source, form)


def _by_root(catalogue: Catalogue, source: Source, form: Format) -> Message | None:
    """The partner's message with this root. The namespace decides between equal names."""
    root = xml.root_of(source)
    if form is Format.SOAP:
        root = next(iter(soap.Envelope.of(xml.parse(source)).body()), root)
    if root.name == "Fault":
        root = next(iter(soap.fault_details(root)), root)
    tag = f"{{{root.namespace}}}{root.name}".removeprefix("{}")
    files = {
        file.root: _PartnersFile.of(partner, catalogue.registers[kind])
        for partner in catalogue.partners.values()
        for kind, file in partner.imports.items()
        if file.root and kind in catalogue.registers
    }
    if tag in files:
        return files[tag]
    known = list(filter(None, (each.find(root.name) for each in catalogue.formats.values())))
    known.sort(key=lambda each: each.table.xmlns != root.namespace)
    # In another namespace, the file is then refused for just that.
    known += (file for other, file in files.items() if other.rpartition("}")[2] == root.name)
    return known[0] if known and not format_of(catalogue, known[0]).is_built_in else None


def _by_content(catalogue: Catalogue, source: Source) -> list[Message]:
    """The partners' messages that match the most of the JSON's outer names, and over half."""
    members = formats.json.members(source)
    try:
        name, value = next(members, ("", None))
        entry = next(value, None) if name == "" and isinstance(value, Iterator) else None
        names = list(entry or ()) if name == "" else [name, *(name for name, _ in members)]
    except (Refusal, TypeError):
        return []
    messages = [
        message
        for each in catalogue.partners.values()
        for message in each.messages.values()
        if bool(message.table.bare_list) == (name == "")
    ]
    scores = {m.name: sum(bool(m.table.entry.find(str(n))) for n in names) for m in messages}
    best = max(scores.values(), default=0)
    candidates = [each for each in messages if scores[each.name] == best > len(names) / 2]
    return fewest_violations(candidates, source, Format.JSON)
