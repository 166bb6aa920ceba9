"""Converts EMIF documents between lxml elements and canonical models, using the tables."""

import uuid
from datetime import datetime
from typing import Any

from lxml import etree

from gateway.messages.catalogue import Catalogue
from gateway.messages.checking.validation import NON_FATAL
from gateway.messages.formats import xml
from gateway.messages.formats.text import Source
from gateway.messages.message import Message
from gateway.model.elhub import NO_SUCH_POINT, DocumentHeader, Receipt
from gateway.model.problem import Refusal

QUERY_DOCUMENT, RECEIPT_DOCUMENT = "21", "294"
MASTER_DATA_PROCESS, POLL_PROCESS = "BRS-NO-303", "POLL"
MASTER_DATA = "MDMP"
SEARCH_DOCUMENT, SEARCH_PROCESS = "E10", "BRS-NO-611"


def header(
    document_type: str, process: str, parties: tuple[str, str], role: str, now: datetime
) -> DocumentHeader:
    """`parties` are the sender and the recipient. Elhub takes three fraction digits at most."""
    return DocumentHeader(
        str(uuid.uuid4()), document_type, now.replace(microsecond=0), *parties, process, role
    )


def parse(data: bytes) -> etree._Element:
    """Check the usual XML limits, then parse into the lxml tree that a signature needs."""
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
    record = message.to_record(model)
    if model.heading.document_type == SEARCH_DOCUMENT:  # From ebIX's list.
        record["Header"]["DocumentType"]["@listAgencyIdentifier"] = "260"
    return etree.fromstring(b"".join(xml.encode(message.table, record)))


def to_node(element: etree._Element) -> xml.Node:
    return xml.parse(Source(etree.tostring(element, with_tail=False)))


def to_model(message: Message, node: xml.Node) -> Any:
    """Validate and map a document. Unknown elements are ignored; other faults raise Refusal."""
    _, meaning, violations = message.check(node.document())
    if faults := [each for each in violations if each.rule not in NON_FATAL]:
        raise Refusal.of(faults)
    return message.to_model(meaning)


def read(catalogue: Catalogue, document: etree._Element) -> Any:
    """Return the Report or Receipt, or None for a kind that the gateway does not act on."""
    message = catalogue.find(name_of(document))
    is_acted_on = message and message.name in ("elhub-point", "elhub-acknowledgement")
    return to_model(message, to_node(document)) if message and is_acted_on else None


def says_no_such_point(receipt: Receipt) -> bool:
    return [reason.code for reason in receipt.reasons] == [NO_SUCH_POINT]


def to_bytes(document: etree._Element) -> bytes:
    return etree.tostring(document, xml_declaration=True, encoding="utf-8", with_tail=False)


def request_ids(document: etree._Element) -> set[str]:
    """Return the ids of the requests that the document answers, even if it is invalid."""
    elements = document.iter("{*}OriginalBusinessDocumentReference")
    return {(each.text or "").strip().lower() for each in elements}


def gsrns(document: etree._Element) -> set[str]:
    elements = document.iterfind(".//{*}MeteringPointUsedDomainLocation/{*}Identification")
    return {(each.text or "").strip() for each in elements}
