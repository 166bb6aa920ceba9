"""SOAP 1.1 and 1.2 envelopes around the XML form, with faults and WS-Security's UsernameToken."""

from collections.abc import Iterator, Sequence
from enum import Enum
from typing import NamedTuple

from lxml import etree

from gateway.messages.declaring.tables import NAMESPACE
from gateway.messages.faults import General
from gateway.messages.formats import addressing, xml
from gateway.model.privacy import masked
from gateway.model.problem import HUB_CAUSES, Cause, Refusal, printable

# A header for any other actor or role is not meant for the gateway.
_OUR_ROLES = (
    "",
    "http://schemas.xmlsoap.org/soap/actor/next",
    "http://www.w3.org/2003/05/soap-envelope/role/next",
    "http://www.w3.org/2003/05/soap-envelope/role/ultimateReceiver",
)
_XML_LANG = "{http://www.w3.org/XML/1998/namespace}lang"


class Version(Enum):
    """A SOAP version: its namespace, its media type, and what it calls a header's addressee."""

    SOAP_11 = "http://schemas.xmlsoap.org/soap/envelope/", "text/xml", "actor"
    SOAP_12 = "http://www.w3.org/2003/05/soap-envelope", "application/soap+xml", "role"

    def __init__(self, namespace: str, media_type: str, role_attribute: str) -> None:
        self.namespace = namespace
        self.media_type = media_type
        self.role_attribute = self.tag(role_attribute)

    def tag(self, name: str) -> str:
        return f"{{{self.namespace}}}{name}"


class EnvelopeRefusal(Refusal):
    """A refusal for which SOAP has a fault code of its own."""

    def __init__(self, fault_code: str, complaint: str) -> None:
        violation = General.SYNTAX.fault(complaint).at("")
        super().__init__(
            violation.cause, violation.message, details=violation.args, violations=[violation]
        )
        self.fault_code = fault_code


class Envelope(NamedTuple):
    """An envelope that was received."""

    version: Version
    node: xml.Node

    @classmethod
    def of(cls, root: xml.Node) -> "Envelope":
        if root.name != "Envelope":
            complaint = f"is no SOAP envelope: its root is <{printable(root.name)}>"
            raise General.SYNTAX.fault(complaint).refusal()
        for version in Version:
            if root.namespace == version.namespace:
                return cls(version, root)
        raise EnvelopeRefusal("VersionMismatch", "is in the namespace of neither SOAP 1.1 nor 1.2")

    def headers(self) -> list[xml.Node]:
        """The headers that are meant for the gateway."""
        return [
            header
            for block in self.node.all("Header")
            for header in block.children
            if header.attributes.get(self.version.role_attribute, "").strip() in _OUR_ROLES
        ]

    def body(self) -> list[xml.Node]:
        return [child for body in self.node.all("Body") for child in body.children]

    def fault_codes(self) -> list[str]:
        """The code of each fault in the body, without its prefix."""
        codes = []
        for part in self.body():
            for code in part.all("faultcode") + part.all("Code"):
                value = code.children[0] if code.children else code  # SOAP 1.2 has Code/Value.
                _, _, name = value.text.strip().rpartition(":")
                codes.append(name)
        return codes

    def fault_status(self) -> int:
        """The HTTP status of a fault: 400 for SOAP 1.2's code Sender, otherwise 500."""
        return 400 if self.fault_codes() == ["Sender"] else 500

    def credentials(self) -> tuple[str, str] | None:
        """The user name and password of the first UsernameToken, if there is one."""
        for header in self.headers():
            if header.name == "Security" and (tokens := header.all("UsernameToken")):
                return _credentials_in(tokens[0])
        return None

    def message(self, namespace: str = NAMESPACE) -> xml.Node:
        """Return the message in the body. For a fault, that is the error in its detail, which
        must be of this namespace."""
        for header in self.headers():
            self._check_understood(header)
        parts = self.body()
        if len(parts) != 1:
            complaint = f"must have one message in its Body, not {len(parts)}"
            raise General.SYNTAX.fault(complaint).refusal()
        [part] = parts
        return _error_in(part, namespace) if part.name == "Fault" else part

    def _check_understood(self, header: xml.Node) -> None:
        """Refuse a header that is marked mustUnderstand, unless the gateway knows it."""
        must_understand = header.attributes.get(self.version.tag("mustUnderstand"), "").strip()
        is_understood = header.name == "Security" or addressing.is_understood(header)
        if must_understand in ("1", "true") and not is_understood:
            complaint = f"has the header {printable(header.name)}, which is not understood"
            if header.name in addressing.ENDPOINTS:
                complaint += ": a reply goes only to the anonymous address"
            raise EnvelopeRefusal("MustUnderstand", complaint)


def _credentials_in(token: xml.Node) -> tuple[str, str]:
    names = token.all("Username")
    passwords = token.all("Password")
    if not names or not passwords:
        raise Refusal(Cause.UNAUTHENTICATED, "The UsernameToken needs a Username and a Password")
    if passwords[0].attributes.get("Type", "").endswith("Digest"):
        message = "Send the password as PasswordText: secrets are stored hashed"
        raise Refusal(Cause.UNAUTHENTICATED, message)
    return names[0].text.strip(), passwords[0].text.strip()


def fault_details(fault: xml.Node) -> list[xml.Node]:
    """The elements in a fault's detail, in either version."""
    details = fault.all("detail") + fault.all("Detail")
    return [child for detail in details for child in detail.children]


def _error_in(fault: xml.Node, namespace: str) -> xml.Node:
    """Return the gateway's error in a fault's detail. Refuse any other fault, quoting its text."""
    details = fault_details(fault)
    if len(details) == 1:
        [error] = details
        has_content = error.children or (error.namespace and error.attributes)
        if has_content and error.namespace in (namespace, ""):
            return error
    text = printable(masked("; ".join(_texts(fault))), 300)
    raise General.SYNTAX.fault(f"is a SOAP fault, and no message: {text}").refusal()


def _texts(node: xml.Node) -> Iterator[str]:
    """Yield the name and the text of each element that has text."""
    if text := node.text.strip():
        yield f"{node.name} {text}"
    for child in node.children:
        yield from _texts(child)


def envelope(
    version: Version = Version.SOAP_11, headers: Sequence[etree._Element] = ()
) -> list[xml.Wrapper]:
    """Return the elements to write around a message."""
    prefixes = {"soap": version.namespace}
    header = etree.Element(version.tag("Header"), nsmap=prefixes)
    header.extend(headers)
    return [
        xml.Wrapper(version.tag("Envelope"), prefixes, leading=[header] if headers else []),
        xml.Wrapper(version.tag("Body")),
    ]


def fault_envelope(
    refusal: Refusal, version: Version = Version.SOAP_11, headers: Sequence[etree._Element] = ()
) -> list[xml.Wrapper]:
    """Return the elements to write around an error message."""
    code = f"soap:{_fault_code(refusal, version)}"
    if version is Version.SOAP_11:
        code_and_reason = _soap_11_code_and_reason(code, str(refusal))
        detail = "detail"
    else:
        code_and_reason = _soap_12_code_and_reason(code, str(refusal))
        detail = version.tag("Detail")
    fault = xml.Wrapper(version.tag("Fault"), leading=code_and_reason)
    return [*envelope(version, headers), fault, xml.Wrapper(detail)]


def _fault_code(refusal: Refusal, version: Version) -> str:
    if isinstance(refusal, EnvelopeRefusal):
        return refusal.fault_code
    is_server_fault = refusal.cause in (Cause.INTERNAL, Cause.UNAVAILABLE, *HUB_CAUSES)
    if version is Version.SOAP_11:
        return "Server" if is_server_fault else "Client"
    return "Receiver" if is_server_fault else "Sender"


def _soap_11_code_and_reason(code: str, reason: str) -> list[etree._Element]:
    code_element = etree.Element("faultcode")
    code_element.text = code
    reason_element = etree.Element("faultstring")
    reason_element.text = reason
    return [code_element, reason_element]


def _soap_12_code_and_reason(code: str, reason: str) -> list[etree._Element]:
    tag = Version.SOAP_12.tag
    prefixes = {"soap": Version.SOAP_12.namespace}
    code_element = etree.Element(tag("Code"), nsmap=prefixes)
    etree.SubElement(code_element, tag("Value")).text = code
    reason_element = etree.Element(tag("Reason"), nsmap=prefixes)
    etree.SubElement(reason_element, tag("Text"), {_XML_LANG: "en"}).text = reason
    return [code_element, reason_element]
