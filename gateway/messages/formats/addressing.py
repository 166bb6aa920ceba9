"""WS-Addressing, for a service that replies only on the request's connection."""

from collections.abc import Sequence
from typing import NamedTuple

from lxml import etree
from lxml.builder import ElementMaker

from gateway.messages.formats.xml import Node


class _Edition(NamedTuple):
    anonymous: str
    fault: str


# The W3C's, and the earlier one that .NET also offers. Each address follows the namespace.
_EDITIONS = {
    "http://www.w3.org/2005/08/addressing": _Edition("/anonymous", "/soap/fault"),
    "http://schemas.xmlsoap.org/ws/2004/08/addressing": _Edition("/role/anonymous", "/fault"),
}
_PLAIN = ("Action", "To", "From", "MessageID", "RelatesTo")
ENDPOINTS = ("ReplyTo", "FaultTo")


def is_understood(header: Node) -> bool:
    if header.namespace not in _EDITIONS:
        return False
    if header.name in ENDPOINTS:
        allowed = (_EDITIONS[header.namespace].anonymous, "/none")
        addresses = (each.text.strip() for each in header.all("Address"))
        return all(each.removeprefix(header.namespace) in allowed for each in addresses)
    return header.name in _PLAIN


class Addressing(NamedTuple):
    namespace: str
    message_id: str | None

    @classmethod
    def from_headers(cls, headers: Sequence[Node]) -> "Addressing | None":
        wsa = [each for each in headers if each.namespace in _EDITIONS]
        ids = (each.text.strip() for each in wsa if each.name == "MessageID")
        return cls(wsa[0].namespace, next(ids, None)) if wsa else None

    def reply_headers(self, action: str | None, reply_id: str) -> list[etree._Element]:
        """`action` is None for a fault that belongs to no operation."""
        wsa = ElementMaker(namespace=self.namespace, nsmap={"wsa": self.namespace})
        edition = _EDITIONS[self.namespace]
        return [
            wsa.Action(action or self.namespace + edition.fault),
            wsa.MessageID(f"urn:uuid:{reply_id}"),
            *([wsa.RelatesTo(self.message_id)] if self.message_id else []),
            wsa.To(self.namespace + edition.anonymous),
        ]
