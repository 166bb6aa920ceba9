"""EMIF documents as lxml elements, to and from their canonical models by way of the tables."""

import uuid
from datetime import datetime
from typing import Any

from lxml import etree

from gateway.messages.formats import xml
from gateway.messages.formats.text import Source
from gateway.messages.message import Message
from gateway.messages.validation import SURVIVABLE
from gateway.model.elhub import Heading
from gateway.model.problem import Refusal

QUERY_DOCUMENT, RECEIPT_DOCUMENT = "21", "294"
MASTER_DATA_PROCESS, POLL_PROCESS = "BRS-NO-303", "POLL"
MASTER_DATA = "MDMP"


def heading(
    document_type: str, process: str, parties: tuple[str, str], role: str, now: datetime
) -> Heading:
    """`parties` are the sender and the recipient. Elhub takes three fraction digits at most."""
    return Heading(
        str(uuid.uuid4()), document_type, now.replace(microsecond=0), *parties, process, role
    )


def parse(data: bytes) -> etree._Element:
    """A whole tree, which a signature needs, once the usual limits have passed it."""
    xml.parse(Source(data))
    parser = etree.XMLParser(resolve_entities=False, no_network=True)
    try:
        return etree.fromstring(data, parser)
    except etree.XMLSyntaxError:
        raise xml.malformed("its namespaces or its encoding are wrong") from None


def name_of(element: etree._Element) -> str:
    return etree.QName(element).localname


def children(element: etree._Element) -> list[etree._Element]:
    return list(element.iterchildren("*"))


def to_element(message: Message, model: Any) -> etree._Element:
    return etree.fromstring(b"".join(xml.encode(message.table, message.to_record(model))))


def to_node(element: etree._Element) -> xml.Node:
    return xml.parse(Source(etree.tostring(element, with_tail=False)))


def to_model(message: Message, node: xml.Node) -> Any:
    """Unknown elements are passed over. Any other fault refuses the document."""
    _, meaning, violations = message.check(node.document())
    if faults := [each for each in violations if each.rule not in SURVIVABLE]:
        raise Refusal.of(faults)
    return message.to_model(meaning)
