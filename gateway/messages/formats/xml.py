"""XML: elements bear the attribute names, and a list is a repeated element."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

from lxml import etree

from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.document import LONGEST_ROW, TEXT, Blank, Document, Record, Row, gather
from gateway.messages.faults import MOST_NESTING, Fault, General, too_deep
from gateway.messages.formats.row_templates import fill_templates
from gateway.messages.formats.text import PIECE, Source
from gateway.model.calendar import utc_text
from gateway.model.listing import TemplatedRows
from gateway.model.problem import Refusal, printable

_XSI_NAMESPACE = "http://www.w3.org/2001/XMLSchema-instance"
_XSI = f"{{{_XSI_NAMESPACE}}}"
_XSI_PREFIX = {"xsi": _XSI_NAMESPACE}
_XSI_NIL = f"{_XSI}nil"
_NIL_ATTRIBUTES = {_XSI_NIL: "true"}
_MAX_ATTRIBUTES = 200
# A tag, with the text after it, that is long enough for too many attributes. Each takes at least
# four characters, and no tag holds a second `<`.
_LONG_TAG = re.compile(f"<[^<]{{{4 * _MAX_ATTRIBUTES},}}")
# XML allows no space before the declaration, but senders put it there.
_LATE_DECLARATION = re.compile(r"\A(\s+)(<\?xml[^>]*>)")


@dataclass(slots=True)
class Node:
    """A parsed element. Its `name` has no prefix."""

    namespace: str
    name: str
    attributes: Mapping[str, str]
    children: list["Node"] = field(default_factory=list)
    # Its own text, in the pieces that the parser gave, without the space between its children.
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces)

    def all(self, name: str) -> list["Node"]:
        """The children of this name, in any namespace."""
        return [child for child in self.children if child.name == name]

    def content(self) -> Any:
        """Return the element's text, None if it is nil, or a dict of what it holds.

        In a dict, XML attributes are named `@name` and stray text `#text`. Validation thus sees
        them, and reports them unless the table has such a row.
        """
        text = self.text
        if not (self.children or self.attributes):  # As most are.
            return text if text.strip() else Blank(text)
        if self.attributes.get(_XSI_NIL) in ("true", "1") and not self.children:
            return text.strip() or None
        pairs = [(child.name, child.content()) for child in self.children]
        for name, value in self.attributes.items():
            if not name.startswith(_XSI):
                pairs.append((f"@{name}", value))
        if not pairs:
            return text if text.strip() else Blank(text)
        if text.strip():
            pairs.append((TEXT, text))
        return gather(pairs)

    def document(self) -> Document:
        return Document(self.content(), self.name)


class _NodeBuilder:
    """Builds nodes as lxml's parser calls it. It stops at a DTD before any of that is read."""

    def __init__(self) -> None:
        # The root element becomes this node's only child.
        self.top = Node(namespace="", name="", attributes={})
        # The elements that have started and not yet ended, after `top`.
        self.stack = [self.top]

    @property
    def depth(self) -> int:
        return len(self.stack) - 1

    def doctype(self, *_: object) -> None:
        raise _has_dtd()

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        if len(self.stack) > MOST_NESTING:
            raise too_deep()
        namespace, _, name = tag.rpartition("}")  # A tag is `{namespace}name`, or a name alone.
        node = Node(namespace[1:], name, attributes)
        self.stack[-1].children.append(node)
        self.stack.append(node)

    def data(self, text: str) -> None:
        node = self.stack[-1]
        if not node.children or not text.isspace():
            node.pieces.append(text)

    def end(self, _tag: str) -> None:
        self.stack.pop()

    def close(self) -> None:
        """lxml insists on this method."""


class _ParsedSoFar(NamedTuple):
    root: Node
    is_last_child_open: bool


def _has_dtd() -> Fault:
    return General.DTD.fault("has a DTD, which is not allowed")


def malformed(why: str) -> Refusal:
    return General.SYNTAX.fault(f"is not well-formed XML: {why}").refusal()


def _parse_chunks(source: Source) -> Iterator[_ParsedSoFar]:
    """Yield the growing root after each chunk of the source, and once more when it is whole."""
    builder = _NodeBuilder()
    parser = etree.XMLParser(  # type: ignore[call-overload]
        target=builder, encoding="utf-8", resolve_entities=False, no_network=True
    )
    has_started = False
    try:
        for chunk in source.chunks():
            text = chunk if has_started else chunk.lstrip()
            parser.feed(text.encode())
            has_started = has_started or not chunk.isspace()
            if builder.top.children:
                yield _ParsedSoFar(builder.top.children[0], is_last_child_open=builder.depth > 1)
        parser.close()
    except etree.XMLSyntaxError as error:
        raise malformed(printable(error.msg, 200)) from None
    except Fault as fault:
        raise fault.refusal() from None
    if not builder.top.children or builder.depth > 0:
        raise malformed("it is cut short")
    yield _ParsedSoFar(builder.top.children[0], is_last_child_open=False)


def parse(source: Source) -> Node:
    """Parse the whole document, and return its root. A DTD or deep nesting is refused."""
    *_, whole = _parse_chunks(source)
    return whole.root


def root_of(source: Source) -> Node:
    """Return the root element, parsed no further than the chunk in which it starts."""
    return next(_parse_chunks(source)).root


def tree(text: str) -> etree._Element:
    """Parse into lxml's own elements, which know their lines and keep mixed content in order."""
    _refuse_many_attributes(text)
    text = _LATE_DECLARATION.sub(r"\2\1", text)  # Moving the space keeps the line numbers.
    parser = etree.XMLParser(resolve_entities=False, no_network=True, encoding="utf-8")
    try:
        root = etree.fromstring(text.encode(), parser)
    except (etree.XMLSyntaxError, ValueError) as error:
        why = getattr(error, "msg", None) or str(error)
        raise malformed(printable(why, 200)) from None
    if root.getroottree().docinfo.doctype:
        raise _has_dtd().refusal()
    return root


def _refuse_many_attributes(text: str) -> None:
    """Count each tag's attributes before parsing, since lxml takes quadratic time over them."""
    for match in _LONG_TAG.finditer(text):
        tag = match[0]
        quotes = tag.count('"') + tag.count("'")
        if min(tag.count("="), quotes) > _MAX_ATTRIBUTES:
            raise malformed(f"an element has more than {_MAX_ATTRIBUTES} attributes")


def rows(source: Source, longest: int = LONGEST_ROW) -> Iterator[Row]:
    """Yield each child of the root as a row, without holding the file in memory."""
    number = 0
    chunks_without_a_row = 0
    for root, is_last_child_open in _parse_chunks(source):
        complete_rows = len(root.children) - 1 if is_last_child_open else len(root.children)
        chunks_without_a_row = 0 if complete_rows else chunks_without_a_row + 1
        if chunks_without_a_row * PIECE > longest:
            complaint = f"has a row longer than {longest >> 20} MiB"
            raise General.SYNTAX.fault(complaint).refusal(number + 1)
        for node in root.children[:complete_rows]:
            number += 1
            content = node.content()
            if not isinstance(content, dict):
                complaint = f"has <{printable(node.name)}> where a row of elements belongs"
                raise General.SYNTAX.fault(complaint).refusal(number)
            yield Row(number, tuple(content), list(content.values()))
        del root.children[:complete_rows]


class Wrapper(NamedTuple):
    """An element around the message, with the ready-made elements that come first inside it."""

    tag: str
    prefixes: Mapping[str, str] = {}
    leading: Sequence[etree._Element] = ()


@contextmanager
def writing(buffer: io.BytesIO, around: Sequence[Wrapper]) -> Iterator[Any]:
    """Yield lxml's incremental writer, inside the wrappers."""
    with etree.xmlfile(buffer, encoding="utf-8") as writer, ExitStack() as opened:
        writer.write_declaration()
        for wrapper in around:
            opened.enter_context(writer.element(wrapper.tag, nsmap=dict(wrapper.prefixes)))
            writer.write(*wrapper.leading)
        yield writer


def encode(table: Table, record: Record, around: Sequence[Wrapper] = ()) -> Iterator[bytes]:
    """Yield the record as XML, in chunks, inside the wrappers if there are any."""
    namespace, *other_namespaces = table.namespaces or [table.xmlns]
    if namespace:
        root = f"{{{namespace}}}{table.name}"
        numbered = {f"n{number}": other for number, other in enumerate(other_namespaces, 1)}
        prefixes = {None: namespace} | numbered
    else:
        root = table.name
        prefixes = None
    buffer = io.BytesIO()
    with writing(buffer, around) as writer:
        attributes = _xml_attributes(table, record, table.utc_as)
        with writer.element(root, attributes, prefixes):
            yield from _stream_content(writer, buffer, table, record)
    yield buffer.getvalue()


def _stream_content(
    writer: Any, buffer: io.BytesIO, table: Table, record: Record
) -> Iterator[bytes]:
    """Write the content of the root, or of an element that may hold a long list. Yield what is
    in the buffer whenever that has filled."""
    utc_as = table.utc_as
    if TEXT in record:
        writer.write(text_of(record[TEXT], utc_as))
    for row in table.elements:
        value = record.get(row.name)
        if isinstance(value, TemplatedRows):
            # The templates' bytes bypass the writer, so all that it holds must go out first.
            writer.flush()
            yield _drain(buffer)
            instant_text = partial(utc_text, utc_as=utc_as)
            yield from fill_templates(value, instant_text, partial(_encode_item, row, utc_as))
        elif isinstance(value, dict) and isinstance(row.type, Table) and not row.type.namespace:
            with writer.element(row.name, _xml_attributes(row.type, value, utc_as)):
                yield from _stream_content(writer, buffer, row.type, value)
        else:
            for item in _values(row, record):
                # The root has set the default namespace, so plain names fall into it.
                _write_element(writer, row.name, row.type, item, utc_as)
                if buffer.tell() >= PIECE:
                    yield _drain(buffer)


def _xml_attributes(table: Table, record: Record, utc_as: str) -> dict[str, str]:
    return {
        row.name.removeprefix("@"): text_of(record[row.name], utc_as)
        for row in table.xml_attributes
        if row.name in record
    }


def _drain(buffer: io.BytesIO) -> bytes:
    data = buffer.getvalue()
    buffer.seek(0)
    buffer.truncate()
    return data


def _encode_item(row: Attribute, utc_as: str, item: Record) -> bytes:
    """Encode one item of a list on its own, for use as a template."""
    buffer = io.BytesIO()
    with etree.xmlfile(buffer, encoding="utf-8") as writer:
        _write_element(writer, row.name, row.type, item, utc_as)
    return buffer.getvalue()


def _values(row: Attribute, record: Record) -> Iterable[Any]:
    """The values that the row has in the record. Each is written as one element."""
    if row.name not in record:
        return ()
    values: Iterable[Any] = record[row.name] if row.is_list else (record[row.name],)
    return values


def _write_element(writer: Any, tag: str, kind: object, value: Any, utc_as: str) -> None:
    """Write one element with all that it holds. `kind` is its row's type.

    This runs for every value of a reply, so its arguments are passed by position.
    """
    if value is None:
        with writer.element(tag, _NIL_ATTRIBUTES, _XSI_PREFIX):
            pass
    elif not isinstance(kind, Table):
        with writer.element(tag):
            writer.write(text_of(value, utc_as))
    else:
        qualifier = f"{{{kind.namespace}}}" if kind.namespace else ""
        if tag.endswith(f"}}{kind.name}"):
            tag = qualifier + kind.name  # A document inside another keeps its own namespace.
        attributes = _xml_attributes(kind, value, utc_as) if kind.xml_attributes else None
        with writer.element(tag, attributes):
            if TEXT in value:
                writer.write(text_of(value[TEXT], utc_as))
            for row in kind.elements:
                for item in _values(row, value):
                    _write_element(writer, qualifier + row.name, row.type, item, utc_as)


def text_of(value: object, utc_as: str = "Z") -> str:
    """Write a plain value as XML Schema does. `utc_as` is what follows an instant's time."""
    if isinstance(value, str):
        return value
    if isinstance(value, date):
        return utc_text(value, utc_as) if isinstance(value, datetime) else value.isoformat()
    if isinstance(value, float):
        return format(Decimal(repr(value)), "f")  # Never with an exponent.
    return str(value).lower()
