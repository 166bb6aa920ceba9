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

_XSI = "{http://www.w3.org/2001/XMLSchema-instance}"
_XSI_PREFIX = {"xsi": _XSI[1:-1]}
_NIL = {f"{_XSI}nil": "true"}
_MOST_ATTRIBUTES = 200
_LATE_DECLARATION = re.compile(r"\A(\s+)(<\?xml[^>]*>)")


@dataclass(slots=True)
class Node:
    namespace: str
    name: str
    attributes: Mapping[str, str]
    children: list["Node"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces)

    def all(self, name: str) -> list["Node"]:
        return [child for child in self.children if child.name == name]

    def content(self) -> Any:
        """XML attributes and stray text get names that no table has, so validation sees them."""
        text = self.text
        if self.attributes.get(f"{_XSI}nil") in ("true", "1") and not self.children:
            return text.strip() or None
        pairs = [(child.name, child.content()) for child in self.children]
        pairs += [(f"@{k}", v) for k, v in self.attributes.items() if not k.startswith(_XSI)]
        if not pairs:
            return text if text.strip() else Blank(text)
        if text.strip():
            pairs.append((TEXT, text))
        return gather(pairs)

    def document(self) -> Document:
        return Document(self.content(), self.name)


class _Builder:
    """The parser's target. It stops at a DTD before any of it is read."""

    def __init__(self) -> None:
        self.open = [Node("", "", {})]

    def doctype(self, *_: object) -> None:
        raise _has_dtd()

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        if len(self.open) > MOST_NESTING:
            raise too_deep()
        namespace, _, name = tag.rpartition("}")
        node = Node(namespace[1:], name, attributes)
        self.open[-1].children.append(node)
        self.open.append(node)

    def data(self, text: str) -> None:
        node = self.open[-1]
        if not node.children or not text.isspace():
            node.pieces.append(text)

    def end(self, _tag: str) -> None:
        self.open.pop()

    def close(self) -> None:
        """lxml insists on this method."""


def _has_dtd() -> Fault:
    return General.DTD.fault("has a DTD, which is not allowed")


def malformed(why: str) -> Refusal:
    return General.SYNTAX.fault(f"is not well-formed XML: {why}").refusal()


def _parse_chunks(source: Source) -> Iterator[tuple[Node, bool]]:
    """After each chunk, yield the root so far and whether its last child is still open."""
    builder = _Builder()
    parser = etree.XMLParser(  # type: ignore[call-overload]
        target=builder, encoding="utf-8", resolve_entities=False, no_network=True
    )
    top, started = builder.open[0], False
    try:
        for chunk in source.chunks():
            parser.feed((chunk if started else chunk.lstrip()).encode())
            started = started or not chunk.isspace()
            if top.children:
                yield top.children[0], len(builder.open) > 2
        parser.close()
    except etree.XMLSyntaxError as error:
        raise malformed(printable(error.msg, 200)) from None
    except Fault as fault:
        raise fault.refusal() from None
    if not top.children or len(builder.open) > 1:
        raise malformed("it is cut short")
    yield top.children[0], False


def parse(source: Source) -> Node:
    *_, (root, _) = _parse_chunks(source)
    return root


def root_of(source: Source) -> Node:
    """The root element, parsed no further than needed."""
    return next(_parse_chunks(source))[0]


def tree(text: str) -> etree._Element:
    """Parse with lxml's own elements, which know their lines and keep mixed content in order."""
    # lxml is quadratic in a tag's attributes, so count them first. No tag holds a second `<`.
    for match in re.finditer(f"<[^<]{{{4 * _MOST_ATTRIBUTES},}}", text):
        tag = match[0]
        if min(tag.count("="), tag.count('"') + tag.count("'")) > _MOST_ATTRIBUTES:
            raise malformed(f"an element has more than {_MOST_ATTRIBUTES} attributes")
    parser = etree.XMLParser(resolve_entities=False, no_network=True, encoding="utf-8")
    try:
        root = etree.fromstring(_LATE_DECLARATION.sub(r"\2\1", text).encode(), parser)
    except (etree.XMLSyntaxError, ValueError) as error:
        raise malformed(printable(getattr(error, "msg", None) or str(error), 200)) from None
    if root.getroottree().docinfo.doctype:
        raise _has_dtd().refusal()
    return root


def rows(source: Source, longest: int = LONGEST_ROW) -> Iterator[Row]:
    """The root's children, without holding the file in memory."""
    number = pieces = 0
    for root, last_is_open in _parse_chunks(source):
        done = len(root.children) - last_is_open
        pieces = 0 if done else pieces + 1
        if pieces * PIECE > longest:
            complaint = f"has a row longer than {longest >> 20} MiB"
            raise General.SYNTAX.fault(complaint).refusal(number + 1)
        for node in root.children[:done]:
            number, content = number + 1, node.content()
            if not isinstance(content, dict):
                complaint = f"has <{printable(node.name)}> where a row of elements belongs"
                raise General.SYNTAX.fault(complaint).refusal(number)
            yield Row(number, tuple(content), list(content.values()))
        del root.children[:done]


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
    with writing(buffer := io.BytesIO(), around) as writer:
        default, *others = table.namespaces or [table.xmlns]
        prefixes = {None: default} | {f"n{n}": each for n, each in enumerate(others, 1)}
        root = f"{{{default}}}{table.name}" if default else table.name
        attributes = _attributes(table, record, table.utc_as)
        with writer.element(root, attributes, prefixes if default else None):
            yield from _streamed(writer, buffer, table, record)
    yield buffer.getvalue()


def _streamed(writer: Any, buffer: io.BytesIO, table: Table, record: Record) -> Iterator[bytes]:
    """Write the content of the root, or of a wrapper around a list."""
    if TEXT in record:
        writer.write(text_of(record[TEXT], table.utc_as))
    for row in table.elements:
        if isinstance(value := record.get(row.name), TemplatedRows):
            writer.flush()
            yield _drain(buffer)
            instant_text = partial(utc_text, utc_as=table.utc_as)
            yield from fill_templates(value, instant_text, partial(_fragment, row, table.utc_as))
        elif isinstance(value, dict) and isinstance(row.type, Table) and not row.type.namespace:
            with writer.element(row.name, _attributes(row.type, value, table.utc_as)):
                yield from _streamed(writer, buffer, row.type, value)
        else:
            for value in _values(row, record):
                # The root has set the default namespace, so plain names fall into it.
                _write(writer, row.name, row.type, value, table.utc_as)
                if buffer.tell() >= PIECE:
                    yield _drain(buffer)


def _attributes(table: Table, record: Record, utc_as: str) -> dict[str, str]:
    given = (row.name for row in table.xml_attributes if row.name in record)
    return {name[1:]: text_of(record[name], utc_as) for name in given}


def _drain(buffer: io.BytesIO) -> bytes:
    data = buffer.getvalue()
    buffer.seek(0)
    buffer.truncate()
    return data


def _fragment(row: Attribute, utc_as: str, value: Record) -> bytes:
    buffer = io.BytesIO()
    with etree.xmlfile(buffer, encoding="utf-8") as writer:
        _write(writer, row.name, row.type, value, utc_as)
    return buffer.getvalue()


def _values(row: Attribute, record: Record) -> Iterable[Any]:
    if row.name not in record:
        return ()
    values: Iterable[Any] = record[row.name] if row.is_list else (record[row.name],)
    return values


def _write(writer: Any, tag: str, kind: object, value: Any, utc_as: str) -> None:
    if value is None:
        with writer.element(tag, _NIL, _XSI_PREFIX):
            pass
    elif not isinstance(kind, Table):
        with writer.element(tag):
            writer.write(text_of(value, utc_as))
    else:
        prefix = f"{{{kind.namespace}}}" if kind.namespace else ""
        # A document inside another keeps its own name whole.
        tag = prefix + kind.name if tag.endswith(f"}}{kind.name}") else tag
        attributes = _attributes(kind, value, utc_as) if kind.xml_attributes else None
        with writer.element(tag, attributes):
            if TEXT in value:
                writer.write(text_of(value[TEXT], utc_as))
            for row in kind.elements:
                for inner in _values(row, value):
                    _write(writer, prefix + row.name, row.type, inner, utc_as)


def text_of(value: object, utc_as: str = "Z") -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, date):
        return utc_text(value, utc_as) if isinstance(value, datetime) else value.isoformat()
    return format(Decimal(repr(value)), "f") if isinstance(value, float) else str(value).lower()
