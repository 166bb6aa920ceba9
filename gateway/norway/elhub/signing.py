"""WS-Security with X.509: a signed Body and a signed, short-lived Timestamp."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import xmlsec
from lxml import etree
from zeep import ns
from zeep.wsse.signature import BinarySignature, MemorySignature
from zeep.wsse.utils import WSU, get_security_header

from gateway.messages.formats.soap import Version
from gateway.messages.formats.text import text_of_file
from gateway.model.calendar import utc_text
from gateway.model.problem import SetupError

_LIFETIME = timedelta(seconds=60)
CLOCK_LEEWAY = timedelta(seconds=30)
_PREFIXES = {"soap": Version.SOAP_11.namespace, "wsse": ns.WSSE, "wsu": ns.WSU, "ds": ns.DS}
# For each value of GATEWAY_ELHUB_DIGEST: the signature method and the digest method.
_ALGORITHMS = {
    "SHA-1": (xmlsec.constants.TransformRsaSha1, xmlsec.constants.TransformSha1),
    "SHA-256": (xmlsec.constants.TransformRsaSha256, xmlsec.constants.TransformSha256),
}


class BadSignature(Exception):
    """A message's signature is not accepted. The text completes "the signature ..."."""


def read_certificate(pem: bytes) -> xmlsec.Key:
    return xmlsec.Key.from_memory(pem, xmlsec.constants.KeyDataFormatCertPem)


def load_certificate(path: Path) -> bytes:
    """Return the file's PEM data, after checking that it holds a certificate."""
    pem = text_of_file(path).encode()
    try:
        read_certificate(pem)
    except xmlsec.Error:
        raise SetupError(f"{path} is no certificate in PEM") from None
    return pem


class _BinarySignature(BinarySignature):
    """Takes PEM data, where zeep's class takes only file names."""

    def __init__(self, key: bytes, certificate: bytes, digest: str) -> None:
        signature_method, digest_method = _ALGORITHMS[digest]
        MemorySignature.__init__(
            self,
            key_data=key,
            cert_data=certificate,
            password="",  # Keeps OpenSSL from asking for one on the terminal.
            signature_method=signature_method,
            digest_method=digest_method,
        )


@dataclass(frozen=True)
class Signer:
    signature: BinarySignature

    @classmethod
    def load(cls, key: Path, certificate: Path, digest: str = "SHA-1") -> "Signer":
        """Load and test the key pair, so that a mistake shows at start, not in a lookup."""
        certificate_pem = load_certificate(certificate)
        key_pem = text_of_file(key).encode()
        signer = cls(_BinarySignature(key_pem, certificate_pem, digest))
        trial = etree.Element(Version.SOAP_11.tag("Envelope"))
        etree.SubElement(trial, Version.SOAP_11.tag("Body"))
        try:
            signer.sign(trial)
            as_received = etree.fromstring(etree.tostring(trial))
            signed_body(as_received, certificate_pem)
        except (xmlsec.Error, BadSignature):
            raise SetupError(f"{key} is not the unencrypted RSA key of {certificate}") from None
        return signer

    def sign(self, envelope: etree._Element, at: datetime | None = None) -> None:
        """Add a Timestamp and sign. zeep signs an existing Timestamp, but adds none."""
        created = (at or datetime.now(UTC)).replace(microsecond=0)
        expires = created + _LIFETIME
        timestamp = WSU.Timestamp(WSU.Created(utc_text(created)), WSU.Expires(utc_text(expires)))
        security = get_security_header(envelope)
        security.append(timestamp)
        self.signature.apply(envelope, headers={})
        # Elhub's policy asks for the strict layout: what a signature uses comes before it.
        security.append(_find_one(security, "ds:Signature"))  # Moves it to the end.


def _find_one(parent: etree._Element, path: str) -> etree._Element:
    matches = parent.findall(path, _PREFIXES)
    if not matches:
        raise BadSignature("is missing")
    if len(matches) > 1:
        raise BadSignature("is ambiguous")
    return matches[0]


def is_signed(envelope: etree._Element) -> bool:
    return envelope.find("soap:Header/wsse:Security/ds:Signature", _PREFIXES) is not None


def signed_body(envelope: etree._Element, certificate: bytes) -> etree._Element:
    """Return the Body, if this very element has a fresh signature by the certificate's holder.

    zeep's own check uses our certificate, not the hub's, and ignores which elements are signed.
    """
    security = _find_one(envelope, "soap:Header/wsse:Security")
    signature = _find_one(security, "ds:Signature")
    body = _find_one(envelope, "soap:Body")
    timestamp = _find_one(security, "wsu:Timestamp")
    references = signature.iterfind("ds:SignedInfo/ds:Reference", _PREFIXES)
    signed_uris = [reference.get("URI", "") for reference in references]
    if _uri_of(body) not in signed_uris or _uri_of(timestamp) not in signed_uris:
        raise BadSignature("does not cover the Body and the Timestamp")
    context = _verification_context(certificate)
    _refuse_outside_references(signature)
    try:
        for uri in signed_uris:
            element_id = uri.removeprefix("#")
            [signed] = envelope.xpath("//*[@wsu:Id = $id]", namespaces=_PREFIXES, id=element_id)
            context.register_id(signed, "Id", ns.WSU)
        context.verify(signature)
    except (xmlsec.Error, ValueError):  # ValueError: no element has that id, or several do.
        raise BadSignature("does not match the message or the certificate") from None
    _check_freshness(timestamp)
    return body


def _uri_of(element: etree._Element) -> str:
    """Return the URI by which a signature refers to the element."""
    element_id = element.get(f"{{{ns.WSU}}}Id")
    return f"#{element_id}"


def _refuse_outside_references(signature: etree._Element) -> None:
    """Allow only references to the envelope's own elements, so that nothing is ever fetched."""
    for reference in signature.iter("{*}Reference"):
        if not reference.get("URI", "").startswith("#"):
            raise BadSignature("refers to something outside the message")


def _verification_context(certificate: bytes) -> xmlsec.SignatureContext:
    """Build a context that allows only those transforms whose signature covers whole elements."""
    context = xmlsec.SignatureContext()
    context.key = read_certificate(certificate)
    context.enable_reference_transform(xmlsec.constants.TransformExclC14N)
    context.enable_signature_transform(xmlsec.constants.TransformExclC14N)
    for signature_method, digest_method in _ALGORITHMS.values():
        context.enable_signature_transform(signature_method)
        context.enable_reference_transform(digest_method)
    return context


def _check_freshness(timestamp: etree._Element) -> None:
    now = datetime.now(UTC)
    try:
        created = _instant_in(_find_one(timestamp, "wsu:Created"))
        expires = _instant_in(_find_one(timestamp, "wsu:Expires"))
        is_fresh = created <= now + CLOCK_LEEWAY and now - CLOCK_LEEWAY < expires
    except (ValueError, TypeError):  # TypeError: an instant with no offset.
        raise BadSignature("has a Timestamp that cannot be read") from None
    if not is_fresh:
        raise BadSignature("has expired, or one of the two clocks is wrong")


def _instant_in(element: etree._Element) -> datetime:
    return datetime.fromisoformat("".join(element.itertext()).strip())
