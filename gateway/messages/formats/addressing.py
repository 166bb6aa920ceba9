"""WS-Addressing, for a service that replies only on the request's connection."""

from collections.abc import Sequence
from typing import NamedTuple

from lxml import etree
from lxml.builder import ElementMaker

from gateway.messages.formats.xml import Node


class _Edition(NamedTuple):
    """The URIs that differ between editions. Each is appended to its edition's namespace."""

    anonymous_address: str
    fault_action: str


# By namespace: the W3C's edition, and the earlier one that .NET also offers.
_EDITIONS = {
    "http://www.w3.org/2005/08/addressing": _Edition("/anonymous", "/soap/fault"),
    "http://schemas.xmlsoap.org/ws/2004/08/addressing": _Edition("/role/anonymous", "/fault"),
}
_ALWAYS_UNDERSTOOD = ("Action", "To", "From", "MessageID", "RelatesTo")
# The headers that say where to send an answer.
ENDPOINTS = ("ReplyTo", "FaultTo")


def is_understood(header: Node) -> bool:
    """Whether this is a WS-Addressing header that the gateway can obey.

    It cannot obey one that asks for an answer anywhere but on the request's connection.
    """
    if header.namespace not in _EDITIONS:
        return False
    if header.name in ENDPOINTS:
        allowed = (_EDITIONS[header.namespace].anonymous_address, "/none")
        addresses = (node.text.strip() for node in header.all("Address"))
        return all(address.removeprefix(header.namespace) in allowed for address in addresses)
    return header.name in _ALWAYS_UNDERSTOOD


class Addressing(NamedTuple):
    """What a reply needs of the request's WS-Addressing headers."""

    namespace: str
    message_id: str | None

    @classmethod
    def from_headers(cls, headers: Sequence[Node]) -> "Addressing | None":
        """Read a request's SOAP headers. Return None if it does not use WS-Addressing."""
        wsa_headers = [header for header in headers if header.namespace in _EDITIONS]
        if not wsa_headers:
            return None
        ids = (header.text.strip() for header in wsa_headers if header.name == "MessageID")
        return cls(wsa_headers[0].namespace, message_id=next(ids, None))

    def reply_headers(self, action: str | None, reply_id: str) -> list[etree._Element]:
        """Build the reply's headers. `action` is None for a fault that belongs to no operation."""
        wsa = ElementMaker(namespace=self.namespace, nsmap={"wsa": self.namespace})
        edition = _EDITIONS[self.namespace]
        headers = [
            wsa.Action(action or self.namespace + edition.fault_action),
            wsa.MessageID(f"urn:uuid:{reply_id}"),
        ]
        if self.message_id:
            headers.append(wsa.RelatesTo(self.message_id))
        headers.append(wsa.To(self.namespace + edition.anonymous_address))
        return headers
