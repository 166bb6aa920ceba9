"""Decodes a body for comparing: as XML, as JSON, or else as lines of text."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from lxml import etree
from werkzeug.http import parse_options_header

from gateway.messages.formats import xml
from gateway.messages.formats.soap import Version
from gateway.messages.formats.text import Source
from gateway.model.problem import Refusal
from gateway.replay import json_values

_XSI = "{http://www.w3.org/2001/XMLSchema-instance}"
NIL = f"{_XSI}nil"
_XML_SPACE = " \t\r\n"
_LINE_END = re.compile(r"\r\n|\r|\n")
_PREFIXED_NAME = re.compile(r"(?P<prefix>[\w.-]+):(?P<name>[\w.-]+)")
_HEADERS = [version.tag("Header") for version in Version]
# The elements of a SOAP fault whose text is a qualified name.
_FAULT_CODES = ("faultcode", Version.SOAP_12.tag("Value"))


class Json(NamedTuple):
    value: Any


class PlainText(NamedTuple):
    lines: list[str]


class PrefixedName(str):
    """A value such as `p:Kind`, where the document declares the prefix `p`."""

    # As `{namespace}Kind`.
    expanded: str


@dataclass(frozen=True, slots=True)
class Element:
    """An XML element, without its prefixes, its comments and the space between its children."""

    namespace: str
    name: str
    # By name, or by `{namespace}name`.
    attributes: dict[str, str]
    children: list["Element"]
    # Its own text: before each child, and after the last. Empty if it is only space between them.
    texts: list[str]

    @property
    def is_plain_value(self) -> bool:
        """Whether it has no children, and no attributes but XML Schema's."""
        return not self.children and all(name.startswith(_XSI) for name in self.attributes)


Body = Element | Json | PlainText


def text_of(body: bytes, content_type: str | None) -> str:
    """Decode a body by its character set. A byte that is no text is written as an escape."""
    _, parameters = parse_options_header(content_type)
    try:
        return "".join(Source(body, parameters.get("charset")).chunks())
    except Refusal:
        return body.decode(errors="backslashreplace")


def decode(text: str) -> Body:
    text = text.removeprefix("\ufeff")
    with suppress(Refusal, ValueError):
        if text.lstrip().startswith("<"):
            return _element_of(xml.tree(text))
        return Json(json_values.decode(text))
    lines = _LINE_END.split(text)
    if not lines[-1]:
        lines.pop()
    return PlainText(lines)


def _element_of(node: etree._Element) -> Element:
    children = []
    texts = [node.text or ""]
    for child in node:
        # A comment's tag is no text, nor is a processing instruction's.
        if isinstance(child.tag, str) and not _is_empty_header(child):
            children.append(_element_of(child))
            texts.append("")
        texts[-1] += child.tail or ""
    if children and not "".join(texts).strip(_XML_SPACE):
        texts = []
    elif not children and node.tag in _FAULT_CODES:
        texts = [_expanded(texts[0], node)]
    elif not children:
        texts = [_value_of(texts[0], node)]
    namespace, _, name = str(node.tag).rpartition("}")
    return Element(namespace.removeprefix("{"), name, _attributes_of(node), children, texts)


def _is_empty_header(node: etree._Element) -> bool:
    """A SOAP header that holds nothing means the same as none."""
    if node.tag not in _HEADERS:
        return False
    has_children = node.find("*") is not None
    return not (has_children or node.attrib or "".join(node.itertext()).strip(_XML_SPACE))


def _attributes_of(node: etree._Element) -> dict[str, str]:
    attributes = {}
    for name, value in node.items():
        if name == f"{_XSI}type":
            attributes[name] = _expanded(value, node)
        elif name == NIL and value in ("true", "1"):
            attributes[name] = "true"
        elif name != NIL or value not in ("false", "0"):
            attributes[name] = _value_of(value, node)
    return attributes


def _expanded(qualified_name: str, node: etree._Element) -> str:
    """Write a name as `{namespace}name`. Without a prefix it is in the default namespace."""
    qualified_name = qualified_name.strip(_XML_SPACE)
    prefix, _, name = qualified_name.rpartition(":")
    namespace = node.nsmap.get(prefix or None)
    return f"{{{namespace}}}{name}" if namespace else qualified_name


def _value_of(text: str, node: etree._Element) -> str:
    match = _PREFIXED_NAME.fullmatch(text)
    if not match or match["prefix"] not in node.nsmap:
        return text
    value = PrefixedName(text)
    value.expanded = _expanded(text, node)
    return value
