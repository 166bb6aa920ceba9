"""Converts a partner's document to or from our XML, and checks it against its schema."""

from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass
from io import SEEK_END

from lxml import etree

from gateway.messages.faults import General
from gateway.messages.formats import Format, soap, xml, xml_elements
from gateway.messages.formats.text import Source
from gateway.model.calendar import Calendar
from gateway.model.problem import Cause, Refusal, Violation, printable
from gateway.partners.stylesheets.schema import Schema
from gateway.partners.stylesheets.stylesheet import Stylesheet, StylesheetError, Terminated

# A stylesheet holds its document in memory, about eight times over.
MOST_BYTES = 64 << 20
_LONGEST_QUOTE = 400


@dataclass(frozen=True)
class Conversion:
    stylesheet: Stylesheet
    schema: Schema | None
    # The root element of the partner's document, where the stylesheet or the schema tells it.
    root: etree.QName | None
    is_personal: bool

    def parse(self, source: Source, form: Format) -> etree._Element:
        """The partner's document, taken out of its envelope if it has one."""
        if form not in (Format.XML, Format.SOAP):
            message = f"The stylesheet {self.stylesheet.path} reads XML, not {form.upper()}"
            raise Refusal(Cause.UNSUPPORTED_FORMAT, message)
        if (size := source.file.seek(0, SEEK_END)) > MOST_BYTES:
            message = f"A stylesheet reads at most {MOST_BYTES >> 20} MiB; split the file"
            details = "body", str(size), str(MOST_BYTES)
            raise Refusal(Cause.BODY_TOO_LARGE, f"{message}, or use columns", details=details)
        if form is Format.XML:
            return xml.tree("".join(source.chunks()))
        namespace = self.root.namespace if self.root else None
        node = soap.Envelope.of(xml_elements.parse(source)).message(namespace or "")
        assert isinstance(node, xml_elements.ElementNode)
        return node.standalone_element()

    def violations_in(self, document: etree._Element) -> list[Violation]:
        if self.root and document.tag != self.root.text:
            complaint = f"is {printable(str(document.tag), 200)}, not {self.root}"
            return [General.UNKNOWN.fault(complaint).at("")]
        return [
            General.SCHEMA.fault(f"on line {line}: {self._quoted(words)}").at(printable(name))
            for name, line, words in (self.schema.errors_in(document) if self.schema else ())
        ]

    def to_ours(
        self, document: etree._Element, parameters: Mapping[str, str], calendar: Calendar
    ) -> Source:
        try:
            result = self.stylesheet.apply(document, parameters, calendar, lambda: [document])
            self._reread(result)
            return Source(result)
        except Terminated as said:
            complaint = f"is refused: {self._quoted(str(said))}"
        except StylesheetError as error:
            complaint = f"could not be converted: {self._quoted(str(error))}"
        raise General.STYLESHEET.fault(complaint).refusal()

    def to_theirs(
        self,
        chunks: Iterable[bytes],
        parameters: Mapping[str, str],
        calendar: Calendar,
        request: Callable[[], list[etree._Element]],
    ) -> bytes:
        """The partner's whole document. One that is not valid is a refusal."""
        try:
            result = self.stylesheet.apply(_ours(chunks), parameters, calendar, request)
            violations = [] if self.stylesheet.is_text else self.violations_in(self._reread(result))
        except (Terminated, StylesheetError) as error:
            complaint = f"could not be converted: {self._quoted(str(error))}"
            violations = [General.STYLESHEET.fault(complaint).at("")]
        if violations:
            message = f"This cannot be written in the format: {Refusal.of(violations)}"
            raise Refusal(Cause.NOT_ACCEPTABLE, message, violations=violations)
        return result

    def _reread(self, result: bytes) -> etree._Element:
        """Parse what the stylesheet wrote, which need not be well formed."""
        path = self.stylesheet.path
        if not result.strip():
            raise StylesheetError(f"{path} wrote nothing; check its namespaces and its match")
        try:
            return etree.fromstring(result, etree.XMLParser(resolve_entities=False))
        except etree.XMLSyntaxError as error:
            complaint = f"wrote no XML document; check its namespaces and its match ({error.msg})"
            raise StylesheetError(f"{path} {complaint}") from None

    def _quoted(self, text: str) -> str:
        """The journal masks what an error has in quotes."""
        text = printable(text, _LONGEST_QUOTE)
        return f"'{text}'" if self.is_personal else text


def _ours(chunks: Iterable[bytes]) -> etree._Element:
    kept, size = [], 0
    for chunk in chunks:
        kept.append(chunk)
        if (size := size + len(chunk)) > MOST_BYTES:
            if isinstance(chunks, Generator):
                chunks.close()
            message = (
                f"The answer is more than the {MOST_BYTES >> 20} MiB of XML that a stylesheet is"
                " given. Ask for a page or a shorter period; a format of tables has no such limit"
            )
            raise Refusal(Cause.NOT_ACCEPTABLE, message)
    return etree.fromstring(b"".join(kept))
