"""Which message a file holds, in the gateway's format or a partner's."""

from collections.abc import Iterator
from contextlib import suppress

from gateway.messages import formats
from gateway.messages.catalogue import Catalogue
from gateway.messages.checking.recognition import AmbiguousMessage, fewest_violations, recognise
from gateway.messages.checking.translation import ValidMessage, read_message
from gateway.messages.formats import Format, soap, xml
from gateway.messages.formats.text import Source
from gateway.messages.message import Message
from gateway.model.problem import Refusal


def message_named(catalogue: Catalogue, name: str) -> Message:
    """Find a message by name. A partner's is named like legacy/AreaQuery."""
    partner, slash, _ = name.partition("/")
    if slash and partner.strip().lower() not in catalogue.partners:
        raise ValueError("message names a format that GATEWAY_FORMATS_DIR does not have")
    return (catalogue.format(partner) if slash else catalogue).message(name)


def format_of(catalogue: Catalogue, message: Message) -> Catalogue:
    return catalogue.partners.get(message.name.rpartition("/")[0], catalogue)


def read_any(catalogue: Catalogue, source: Source, message: Message | None = None) -> ValidMessage:
    message = message or recognise_any(catalogue, source)
    return read_message(format_of(catalogue, message), source, message)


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
    known = [each for each in catalogue.formats.values() if each.find(root.name)]
    known.sort(key=lambda each: each.namespace != root.namespace)
    return known[0].find(root.name) if known and not known[0].is_built_in else None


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
