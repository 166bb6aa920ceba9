"""WS-Security with X.509: a signed Body and a signed, short-lived Timestamp."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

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
_ALGORITHMS = {
    "SHA-1": (xmlsec.constants.TransformRsaSha1, xmlsec.constants.TransformSha1),
    "SHA-256": (xmlsec.constants.TransformRsaSha256, xmlsec.constants.TransformSha256),
}


class BadSignature(Exception):
    """Its text completes the sentence "the signature ..."."""


def read_certificate(pem: bytes) -> xmlsec.Key:
    return xmlsec.Key.from_memory(pem, xmlsec.constants.KeyDataFormatCertPem)


def load_certificate(path: Path) -> bytes:
    pem = text_of_file(path).encode()
    try:
        read_certificate(pem)
    except xmlsec.Error:
        raise SetupError(f"{path} is no certificate in PEM") from None
    return pem


class _BinarySignature(BinarySignature):
    """Takes PEM data, where zeep's class takes only file names."""

    def __init__(self, *arguments: Any) -> None:
        MemorySignature.__init__(self, *arguments)


@dataclass(frozen=True)
class Signer:
    signature: BinarySignature

    @classmethod
    def load(cls, key: Path, certificate: Path, digest: str = "SHA-1") -> "Signer":
        """Load and test the key pair, so that a mistake shows at start, not in a lookup."""
        pem = load_certificate(certificate)
        # The empty password keeps OpenSSL from asking for one on the terminal.
        signer = cls(_BinarySignature(text_of_file(key).encode(), pem, "", *_ALGORITHMS[digest]))
        trial = etree.Element(Version.SOAP_11.tag("Envelope"))
        etree.SubElement(trial, Version.SOAP_11.tag("Body"))
        try:
            signer.sign(trial)
            signed_body(etree.fromstring(etree.tostring(trial)), pem)
        except (xmlsec.Error, BadSignature):
            raise SetupError(f"{key} is not the unencrypted RSA key of {certificate}") from None
        return signer

    def sign(self, envelope: etree._Element, at: datetime | None = None) -> None:
        """Add a Timestamp and sign. zeep signs an existing Timestamp, but adds none."""
        created = (at or datetime.now(UTC)).replace(microsecond=0)
        expires = WSU.Expires(utc_text(created + _LIFETIME))
        security = get_security_header(envelope)
        security.append(WSU.Timestamp(WSU.Created(utc_text(created)), expires))
        self.signature.apply(envelope, {})
        # Elhub's policy asks for the strict layout: what a signature uses comes before it.
        security.append(_find_one(security, "ds:Signature"))


def _find_one(parent: etree._Element, path: str) -> etree._Element:
    matches = parent.findall(path, _PREFIXES)
    if len(matches) != 1:
        raise BadSignature("is missing" if not matches else "is ambiguous")
    return matches[0]


def is_signed(envelope: etree._Element) -> bool:
    return envelope.find("soap:Header/wsse:Security/ds:Signature", _PREFIXES) is not None


def signed_body(envelope: etree._Element, certificate: bytes) -> etree._Element:
    """Return the Body, if this very element has a fresh signature by the certificate's holder.

    zeep's own check uses our certificate, not the hub's, and ignores which elements are signed.
    """
    security = _find_one(envelope, "soap:Header/wsse:Security")
    signature, body = _find_one(security, "ds:Signature"), _find_one(envelope, "soap:Body")
    timestamp = _find_one(security, "wsu:Timestamp")
    references = signature.iterfind("ds:SignedInfo/ds:Reference", _PREFIXES)
    uris = [each.get("URI", "") for each in references]
    if not {f"#{each.get(f'{{{ns.WSU}}}Id')}" for each in (body, timestamp)} <= set(uris):
        raise BadSignature("does not cover the Body and the Timestamp")
    context = _context(certificate)
    try:
        # Only references inside this envelope, so that nothing is ever fetched.
        for uri in [*uris, *(each.get("URI", "") for each in signature.iter("{*}Reference"))]:
            if not uri.startswith("#"):
                raise BadSignature("refers to something outside the message")
        for uri in uris:
            [signed] = envelope.xpath("//*[@wsu:Id = $id]", namespaces=_PREFIXES, id=uri[1:])
            context.register_id(signed, "Id", ns.WSU)
        context.verify(signature)
    except (xmlsec.Error, ValueError):
        raise BadSignature("does not match the message or the certificate") from None
    _check_freshness(timestamp)
    return body


def _context(certificate: bytes) -> xmlsec.SignatureContext:
    """Allow only these transforms, so that a signature covers whole elements."""
    context = xmlsec.SignatureContext()
    context.key = read_certificate(certificate)
    context.enable_reference_transform(xmlsec.constants.TransformExclC14N)
    context.enable_signature_transform(xmlsec.constants.TransformExclC14N)
    for signing, digest in _ALGORITHMS.values():
        context.enable_signature_transform(signing)
        context.enable_reference_transform(digest)
    return context


def _check_freshness(timestamp: etree._Element) -> None:
    texts = (
        "".join(_find_one(timestamp, f"wsu:{name}").itertext()) for name in ("Created", "Expires")
    )
    now = datetime.now(UTC)
    try:
        created, expires = (datetime.fromisoformat(text.strip()) for text in texts)
        is_fresh = created <= now + CLOCK_LEEWAY and now - CLOCK_LEEWAY < expires
    except (ValueError, TypeError):
        raise BadSignature("has a Timestamp that cannot be read") from None
    if not is_fresh:
        raise BadSignature("has expired, or one of the two clocks is wrong")
