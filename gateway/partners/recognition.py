"""Finds out which message a file holds, in the gateway's format or a partner's."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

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
class _PartnerFileMessage(Message):
    """A register file in a partner's layout. Its name is like cim/metering_data."""

    register: Register

    @classmethod
    def of(cls, partner: Catalogue, register: Register) -> "_PartnerFileMessage":
        file = register.file
        return cls(
            name=f"{partner.name}/{file.name}",
            table=file.table,
            to_model=file.to_model,
            to_record=file.to_record,
            register=register,
        )


def message_named(catalogue: Catalogue, name: str) -> Message:
    """Find a message by name. A partner's is named like legacy/AreaQuery or cim/metering_data."""
    format_name, slash, kind = name.partition("/")
    if not slash:
        return catalogue.message(name)
    if format_name.strip().lower() not in catalogue.partners:
        raise ValueError("message names a format that GATEWAY_FORMATS_DIR does not have")
    partner = catalogue.format(format_name)
    if kind in partner.imports and kind in catalogue.registers:
        return _PartnerFileMessage.of(partner, catalogue.registers[kind])
    if kind == CONTRACTS:
        raise ValueError(f"message cannot be {name}; give contracts to `balance reconcile --as`")
    return partner.message(name)


def format_of(catalogue: Catalogue, message: Message) -> Catalogue:
    """Return the catalogue that the message belongs to: a partner's, or the gateway's own."""
    format_name, _, _ = message.name.rpartition("/")
    return catalogue.partners.get(format_name, catalogue)


def read_any(catalogue: Catalogue, source: Source, message: Message | None = None) -> ValidMessage:
    """Read and validate a message of any format, recognising it unless `message` is given.

    A partner's register file is converted, and returned as the gateway's own.
    """
    message = message or recognise_any(catalogue, source)
    own_catalogue = format_of(catalogue, message)
    if isinstance(message, _PartnerFileMessage):
        converted = catalogue.file_as(own_catalogue.name, message.register.kind, source, None)
        with faults_renamed(converted.columns):
            return read_register(message.register, converted, formats.sniff(converted))
    return read_message(own_catalogue, source, message)


def validated(catalogue: Catalogue, source: Source, message: Message | None = None) -> ValidMessage:
    """Read as `read_any` does. Also refuse a request that its route would always refuse."""
    valid = read_any(catalogue, source, message)
    check_for_route(format_of(catalogue, valid.message), valid, source)
    return valid


def recognise_any(catalogue: Catalogue, source: Source) -> Message:
    """Recognise a partner's XML by its root and its JSON by its names, or else a built-in one."""
    form = formats.sniff(source)
    message = None
    if catalogue.partners and form in (Format.XML, Format.SOAP):
        with suppress(Refusal):
            message = _partner_message_by_root(catalogue, _message_element(source, form))
    elif catalogue.partners and form is Format.JSON:
        message = _partner_message_in_json(catalogue, source)
    return message or recognise(catalogue, source, form)


def _message_element(source: Source, form: Format) -> xml.Node:
    """Return the element that names the message: the root, or what a SOAP body or fault holds."""
    if form is Format.SOAP:
        envelope = soap.Envelope.of(xml.parse(source))
        element = next(iter(envelope.body()), envelope.node)
    else:
        element = xml.root_of(source)
    if element.name == "Fault":
        return next(iter(soap.fault_details(element)), element)
    return element


def _partner_message_by_root(catalogue: Catalogue, root: xml.Node) -> Message | None:
    """Find the partner's message with this root. The namespace decides between equal names."""
    files_by_tag = {
        file.root: _PartnerFileMessage.of(partner, catalogue.registers[kind])
        for partner in catalogue.partners.values()
        for kind, file in partner.imports.items()
        if file.root and kind in catalogue.registers
    }
    tag = f"{{{root.namespace}}}{root.name}" if root.namespace else root.name
    if tag in files_by_tag:
        return files_by_tag[tag]

    found = (each.find(root.name) for each in catalogue.formats.values())
    same_name = [message for message in found if message]
    same_namespace = [message for message in same_name if message.table.xmlns == root.namespace]
    # A file in the wrong namespace is recognised too, so that it is refused for just that.
    files = [file for tag, file in files_by_tag.items() if _local_name(tag) == root.name]
    best = next(iter([*same_namespace, *same_name, *files]), None)
    if best is None or format_of(catalogue, best).is_built_in:
        return None
    return best


def _local_name(tag: str) -> str:
    _, _, name = tag.rpartition("}")
    return name


def _partner_message_in_json(catalogue: Catalogue, source: Source) -> Message | None:
    """Find the partner's message that the JSON holds. A faultless built-in message goes first."""
    matches = _best_matches_by_names(catalogue, source)
    if not matches:
        return None
    with suppress(Refusal, AmbiguousMessage):
        if not read_message(catalogue, source).warnings:
            return None
    if len(matches) > 1:
        raise AmbiguousMessage(matches)
    return matches[0]


def _best_matches_by_names(catalogue: Catalogue, source: Source) -> list[Message]:
    """Return the partners' messages that know the most of the JSON's outer names, and over half."""
    try:
        names, is_list = _outer_names(source)
    except (Refusal, TypeError):
        return []
    messages = [
        message
        for partner in catalogue.partners.values()
        for message in partner.messages.values()
        if bool(message.table.bare_list) == is_list
    ]
    known_counts = {
        message.name: sum(1 for name in names if message.table.entry.find(str(name)))
        for message in messages
    }
    best_count = max(known_counts.values(), default=0)
    if best_count <= len(names) / 2:
        return []
    candidates = [message for message in messages if known_counts[message.name] == best_count]
    return fewest_violations(candidates, source, Format.JSON)


def _outer_names(source: Source) -> tuple[list[Any], bool]:
    """Return the names of a JSON object, or of a list's first entry; and whether it is a list."""
    members = formats.json.members(source)
    first_name, first_value = next(members, ("", None))
    if first_name != "":
        return [first_name, *(name for name, _ in members)], False
    # A list comes as one member with no name, whose value yields the entries.
    first_entry = next(first_value, None) if isinstance(first_value, Iterator) else None
    return list(first_entry or ()), True
