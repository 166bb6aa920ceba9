"""Converts Elhub's XML documents (EMIF) between lxml elements and canonical models."""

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

# The types of document.
QUERY_DOCUMENT = "21"
RECEIPT_DOCUMENT = "294"
SEARCH_DOCUMENT = "E10"
# The business processes.
MASTER_DATA_PROCESS = "BRS-NO-303"
POLL_PROCESS = "POLL"
SEARCH_PROCESS = "BRS-NO-611"
# The kind of query that asks for a point's master data.
MASTER_DATA = "MDMP"

_EBIX_AGENCY = "260"
_MESSAGES_ACTED_ON = ("elhub-point", "elhub-acknowledgement")


def header(
    document_type: str, process: str, parties: tuple[str, str], role: str, now: datetime
) -> DocumentHeader:
    """Build a header with a new id. `parties` are the GLNs of the sender and the recipient."""
    sender, recipient = parties
    return DocumentHeader(
        id=str(uuid.uuid4()),
        document_type=document_type,
        created_at=now.replace(microsecond=0),  # Elhub takes three fraction digits at most.
        sender=sender,
        recipient=recipient,
        process=process,
        role=role,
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
    if model.heading.document_type == SEARCH_DOCUMENT:  # This code is from ebIX's list.
        record["Header"]["DocumentType"]["@listAgencyIdentifier"] = _EBIX_AGENCY
    return etree.fromstring(b"".join(xml.encode(message.table, record)))


def to_node(element: etree._Element) -> xml.Node:
    return xml.parse(Source(etree.tostring(element, with_tail=False)))


def to_model(message: Message, node: xml.Node) -> Any:
    """Validate and map a document. Unknown elements are ignored; other faults raise Refusal."""
    _, meaning, violations = message.check(node.document())
    faults = [violation for violation in violations if violation.rule not in NON_FATAL]
    if faults:
        raise Refusal.of(faults)
    return message.to_model(meaning)


def read(catalogue: Catalogue, document: etree._Element) -> Any:
    """Return the Report or Receipt, or None for a kind that the gateway does not act on."""
    message = catalogue.find(name_of(document))
    if message and message.name in _MESSAGES_ACTED_ON:
        return to_model(message, to_node(document))
    return None


def says_no_such_point(receipt: Receipt) -> bool:
    return [reason.code for reason in receipt.reasons] == [NO_SUCH_POINT]


def to_bytes(document: etree._Element) -> bytes:
    return etree.tostring(document, xml_declaration=True, encoding="utf-8", with_tail=False)


def request_ids(document: etree._Element) -> set[str]:
    """Return the ids of the requests that the document answers, even if it is invalid."""
    elements = document.iter("{*}OriginalBusinessDocumentReference")
    return {(element.text or "").strip().lower() for element in elements}


def gsrns(document: etree._Element) -> set[str]:
    """Return the GSRNs of the points that the document is about, even if it is invalid."""
    elements = document.iterfind(".//{*}MeteringPointUsedDomainLocation/{*}Identification")
    return {(element.text or "").strip() for element in elements}
