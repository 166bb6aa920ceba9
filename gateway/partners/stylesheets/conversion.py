"""Converts a partner's document to or from our XML, and checks it against its schema."""

import pickle
from collections.abc import Generator, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from io import SEEK_END

from lxml import etree

from gateway.messages.faults import MOST_NESTING, General, too_deep
from gateway.messages.formats import Format, soap, xml, xml_elements
from gateway.messages.formats.text import Source
from gateway.model.calendar import Calendar
from gateway.model.problem import Cause, Refusal, Violation, printable
from gateway.partners.stylesheets.files import XmlFile
from gateway.partners.stylesheets.helpers import HELPERS, LimitReached, join_until_over
from gateway.partners.stylesheets.schema import Schema
from gateway.partners.stylesheets.stylesheet import Stylesheet, StylesheetError, Terminated

# A stylesheet holds its document in memory, about eight times over.
MAX_BYTES = 64 << 20
_MAX_QUOTE_LENGTH = 400
# An XPath for the root, `./*/*...`, which finds any element one level past the limit.
_IS_TOO_DEEP = f"boolean(.{'/*' * MOST_NESTING})"


@dataclass(frozen=True)
class Conversion:
    """A stylesheet for one of a partner's documents, with that document's schema if it has one."""

    stylesheet: Stylesheet
    schema: Schema | None
    # The root element of the partner's document, if the stylesheet or the schema says which it is.
    root: etree.QName | None
    # Whether the document may hold personal data.
    is_personal: bool

    def __reduce__(self) -> tuple[object, ...]:
        """A helper process compiles each conversion once, however often it is sent."""
        return _unpickled, (self._pickled,)

    @cached_property
    def _pickled(self) -> bytes:
        root = self.root.text if self.root else None
        return pickle.dumps((self.stylesheet, self.schema, root, self.is_personal))

    def check_readable(self, source: Source, form: Format) -> None:
        """Refuse what is no XML, or is too large."""
        if source.is_workbook:
            message = f"The stylesheet {self.stylesheet.path} reads XML, not a ZIP archive"
            raise Refusal(Cause.UNSUPPORTED_FORMAT, f"{message} or a workbook; unpack the XML")
        if not source.first_character():
            raise General.SYNTAX.fault("is empty").refusal()
        if form not in (Format.XML, Format.SOAP):
            message = f"The stylesheet {self.stylesheet.path} reads XML, not {form.upper()}"
            raise Refusal(Cause.UNSUPPORTED_FORMAT, message)
        size = source.file.seek(0, SEEK_END)
        if size > MAX_BYTES:
            message = f"A stylesheet reads at most {MAX_BYTES >> 20} MiB; split the file"
            details = ("body", str(size), str(MAX_BYTES))
            raise Refusal(Cause.BODY_TOO_LARGE, f"{message}, or use columns", details=details)

    def parse(self, source: Source, form: Format) -> etree._Element:
        """Parse the partner's document, and take it out of its envelope if it has one."""
        self.check_readable(source, form)
        if form is Format.XML:
            root = xml.tree("".join(source.chunks()))
        else:
            namespace = self.root.namespace if self.root else None
            node = soap.Envelope.of(xml_elements.parse(source)).message(namespace or "")
            assert isinstance(node, xml_elements.ElementNode)
            root = node.standalone_element()
        if root.xpath(_IS_TOO_DEEP):
            raise too_deep().refusal()
        return root

    def violations_in(self, document: etree._Element) -> list[Violation]:
        """Check the root element of the partner's document, and then its schema."""
        if self.root and document.tag != self.root.text:
            complaint = f"is {printable(str(document.tag), 200)}, not {self.root}"
            return [General.UNKNOWN.fault(complaint).at("")]
        if not self.schema:
            return []
        violations = []
        for error in self.schema.errors_in(document):
            complaint = f"on line {error.line}: {self._quoted(error.message)}"
            violations.append(General.SCHEMA.fault(complaint).at(printable(error.element)))
        return violations

    def to_built_in(
        self, document: etree._Element, parameters: Mapping[str, str], calendar: Calendar
    ) -> Source:
        """Convert the partner's request to the gateway's own XML, or refuse it."""
        if not HELPERS.are_used:
            return Source(self.read(document, parameters, calendar).data)
        try:
            chunks = [etree.tostring(document)]
            return Source(HELPERS.run(self._read_text, chunks, parameters, calendar))
        except LimitReached as limit:
            complaint = f"could not be converted: {self.stylesheet.path} {limit}"
            raise General.STYLESHEET.fault(complaint).refusal() from None

    def _read_text(self, text: bytes, parameters: Mapping[str, str], calendar: Calendar) -> bytes:
        return self.read(etree.fromstring(text), parameters, calendar).data

    def read(
        self, document: etree._Element, parameters: Mapping[str, str], calendar: Calendar
    ) -> XmlFile:
        """Convert the partner's request or file in this process, or refuse it."""
        try:
            result = self.stylesheet.apply(
                document, parameters, calendar, request=lambda: [document]
            )
            return XmlFile(result, self._parse_result(result))
        except Terminated as reason:
            complaint = f"is refused: {self._quoted(str(reason))}"
        except StylesheetError as error:
            complaint = f"could not be converted: {self._quoted(str(error))}"
        raise General.STYLESHEET.fault(complaint).refusal()

    def to_partner(
        self,
        chunks: Iterable[bytes],
        parameters: Mapping[str, str],
        calendar: Calendar,
        request: bytes | None,
    ) -> bytes:
        """Convert the gateway's own XML to the partner's document. Refuse an invalid result."""
        if not HELPERS.are_used:
            return self._write(_read_within_limit(chunks), parameters, calendar, request)
        try:
            return HELPERS.run(self._write, chunks, parameters, calendar, request)
        except LimitReached as limit:
            raise too_much(f"The stylesheet {self.stylesheet.path} {limit}") from None

    def _write(
        self, text: bytes, parameters: Mapping[str, str], calendar: Calendar, request: bytes | None
    ) -> bytes:
        get_request = cache(lambda: [etree.fromstring(request)] if request else [])
        violations: list[Violation] = []
        try:
            result = self.stylesheet.apply(
                etree.fromstring(text), parameters, calendar, get_request
            )
            if not self.stylesheet.is_text:
                violations = self.violations_in(self._parse_result(result))
        except (Terminated, StylesheetError) as error:
            complaint = f"could not be converted: {self._quoted(str(error))}"
            violations = [General.STYLESHEET.fault(complaint).at("")]
        if violations:
            message = f"This cannot be written in the format: {Refusal.of(violations)}"
            raise Refusal(Cause.NOT_ACCEPTABLE, message, violations=violations)
        return result

    def _parse_result(self, result: bytes) -> etree._Element:
        """Parse what the stylesheet wrote. Raise a StylesheetError if it is not well formed."""
        path = self.stylesheet.path
        if not result.strip():
            raise StylesheetError(f"{path} wrote nothing; check its namespaces and its match")
        try:
            return etree.fromstring(result, etree.XMLParser(resolve_entities=False))
        except etree.XMLSyntaxError as error:
            complaint = f"wrote no XML document; check its namespaces and its match ({error.msg})"
            raise StylesheetError(f"{path} {complaint}") from None

    def _quoted(self, text: str) -> str:
        """Shorten text for an error. Quote it if it may be personal, so the journal masks it."""
        text = printable(text, _MAX_QUOTE_LENGTH)
        return f"'{text}'" if self.is_personal else text


@lru_cache(maxsize=32)
def _unpickled(pickled: bytes) -> Conversion:
    stylesheet, schema, root, is_personal = pickle.loads(pickled)
    return Conversion(stylesheet, schema, etree.QName(root) if root else None, is_personal)


def too_much(what: str) -> Refusal:
    advice = "Ask for a page or a shorter period; a format of tables has no such limit"
    return Refusal(Cause.NOT_ACCEPTABLE, f"{what}. {advice}")


def _read_within_limit(chunks: Iterable[bytes]) -> bytes:
    """Read a built-in reply. Stop reading it, and refuse it, once it is too large."""
    text = join_until_over(iter(chunks), MAX_BYTES)
    if len(text) > MAX_BYTES:
        if isinstance(chunks, Generator):
            chunks.close()
        limit = f"the {MAX_BYTES >> 20} MiB of XML that a stylesheet is given"
        raise too_much(f"The answer is more than {limit}")
    return text


def root_element_of(document: bytes) -> bytes:
    """Return the document's root element in UTF-8, to go inside an envelope."""
    if not HELPERS.are_used:
        return _root_element_of(document)
    try:
        return HELPERS.run(_root_element_of, [document])
    except LimitReached as limit:
        raise too_much(f"Putting the answer in an envelope {limit}") from None


def _root_element_of(document: bytes) -> bytes:
    root = etree.fromstring(document, etree.XMLParser(resolve_entities=False))
    return etree.tostring(root, encoding="utf-8")
