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
    SOAP_11 = "http://schemas.xmlsoap.org/soap/envelope/", "text/xml", "actor"
    SOAP_12 = "http://www.w3.org/2003/05/soap-envelope", "application/soap+xml", "role"

    def __init__(self, namespace: str, media_type: str, target: str) -> None:
        self.namespace = namespace
        self.media_type = media_type
        self.target = self.tag(target)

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
            if header.attributes.get(self.version.target, "").strip() in _OUR_ROLES
        ]

    def body(self) -> list[xml.Node]:
        return [child for body in self.node.all("Body") for child in body.children]

    def fault_codes(self) -> list[str]:
        codes = [code for part in self.body() for code in part.all("faultcode") + part.all("Code")]
        return [(code.children or [code])[0].text.strip().rpartition(":")[2] for code in codes]

    def fault_status(self) -> int:
        """The HTTP status of a fault: 400 for SOAP 1.2's code Sender, otherwise 500."""
        return 400 if self.fault_codes() == ["Sender"] else 500

    def credentials(self) -> tuple[str, str] | None:
        """The user name and password of a UsernameToken."""
        for security in (header for header in self.headers() if header.name == "Security"):
            for token in security.all("UsernameToken"):
                names, passwords = token.all("Username"), token.all("Password")
                if not names or not passwords:
                    message = "The UsernameToken needs a Username and a Password"
                    raise Refusal(Cause.UNAUTHENTICATED, message)
                if passwords[0].attributes.get("Type", "").endswith("Digest"):
                    message = "Send the password as PasswordText: secrets are stored hashed"
                    raise Refusal(Cause.UNAUTHENTICATED, message)
                return names[0].text.strip(), passwords[0].text.strip()
        return None

    def message(self, namespace: str = NAMESPACE) -> xml.Node:
        """The message in the body; for a fault, the error of this namespace in its detail."""
        for header in self.headers():
            demand = header.attributes.get(self.version.tag("mustUnderstand"), "").strip()
            is_understood = header.name == "Security" or addressing.is_understood(header)
            if demand in ("1", "true") and not is_understood:
                complaint = f"has the header {printable(header.name)}, which is not understood"
                if header.name in addressing.ENDPOINTS:
                    complaint += ": a reply goes only to the anonymous address"
                raise EnvelopeRefusal("MustUnderstand", complaint)
        inside = self.body()
        if len(inside) == 1 and inside[0].name == "Fault":
            inside = [_error_in(inside[0], namespace)]
        if len(inside) != 1:
            complaint = f"must have one message in its Body, not {len(inside)}"
            raise General.SYNTAX.fault(complaint).refusal()
        return inside[0]


def fault_details(fault: xml.Node) -> list[xml.Node]:
    return [child for each in fault.all("detail") + fault.all("Detail") for child in each.children]


def _error_in(fault: xml.Node, namespace: str) -> xml.Node:
    """The gateway's error in a fault's detail. Any other fault is refused, quoting its text."""
    inside = fault_details(fault)
    if len(inside) == 1 and inside[0].namespace in (namespace, ""):
        if inside[0].children or (inside[0].namespace and inside[0].attributes):
            return inside[0]
    text = printable(masked("; ".join(_texts(fault))), 300)
    raise General.SYNTAX.fault(f"is a SOAP fault, and no message: {text}").refusal()


def _texts(node: xml.Node) -> Iterator[str]:
    if text := node.text.strip():
        yield f"{node.name} {text}"
    for child in node.children:
        yield from _texts(child)


def envelope(
    version: Version = Version.SOAP_11, headers: Sequence[etree._Element] = ()
) -> list[xml.Wrapper]:
    """The elements around a message."""
    prefixes = {"soap": version.namespace}
    header = etree.Element(version.tag("Header"), nsmap=prefixes)
    header.extend(headers)
    return [
        xml.Wrapper(version.tag("Envelope"), prefixes, [header] if headers else []),
        xml.Wrapper(version.tag("Body")),
    ]


def fault_envelope(
    refusal: Refusal, version: Version = Version.SOAP_11, headers: Sequence[etree._Element] = ()
) -> list[xml.Wrapper]:
    """The elements around an error message."""
    is_ours = refusal.cause in (Cause.INTERNAL, Cause.UNAVAILABLE, *HUB_CAUSES)
    if version is Version.SOAP_11:
        side, detail = "Server" if is_ours else "Client", "detail"
        code_holder = code = etree.Element("faultcode")
        reason_holder = reason = etree.Element("faultstring")
    else:
        side, detail = "Receiver" if is_ours else "Sender", version.tag("Detail")
        prefixes = {"soap": version.namespace}
        code_holder = etree.Element(version.tag("Code"), nsmap=prefixes)
        code = etree.SubElement(code_holder, version.tag("Value"))
        reason_holder = etree.Element(version.tag("Reason"), nsmap=prefixes)
        reason = etree.SubElement(reason_holder, version.tag("Text"), {_XML_LANG: "en"})
    code.text = f"soap:{refusal.fault_code if isinstance(refusal, EnvelopeRefusal) else side}"
    reason.text = str(refusal)
    fault = xml.Wrapper(version.tag("Fault"), leading=[code_holder, reason_holder])
    return [*envelope(version, headers), fault, xml.Wrapper(detail)]
