"""Parses an envelope once for two readers: SOAP, which reads nodes, and a stylesheet or a schema,
which reads lxml's elements."""

from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass

from lxml import etree

from gateway.messages.faults import MOST_NESTING, too_deep
from gateway.messages.formats import xml
from gateway.messages.formats.text import Source


@dataclass(slots=True, kw_only=True)
class ElementNode(xml.Node):
    """A node that keeps the lxml element from which it was made."""

    element: etree._Element

    def standalone_element(self) -> etree._Element:
        """Copy the element into a document of its own, with its lines and all prefixes in scope.

        A value such as `xsi:type="p:Kind"` may use a prefix that an ancestor declares. `deepcopy`
        keeps only the inherited prefixes that names use, so a temporary child is named with each.
        Moving the children to a new root would not do: lxml then drops a namespace's second prefix.
        """
        element = self.element
        child_count = len(element)
        for prefix, uri in element.nsmap.items():
            if uri:  # `xmlns=""` declares no namespace.
                with suppress(ValueError):  # The parser lets some invalid URIs pass.
                    etree.SubElement(element, f"{{{uri}}}temporary", nsmap={prefix: uri})
        copy = deepcopy(element)
        del element[child_count:]
        del copy[child_count:]
        copy.tail = None
        return copy


def parse(source: Source) -> ElementNode:
    """Parse like `xml.parse`, with its guards against DTDs and nesting, and keep the elements.

    It is stricter: it also refuses an undeclared prefix, and a tag with too many attributes.
    """
    text = "".join(source.chunks())
    if "<!DOCTYPE" in text:
        xml.root_of(source)  # This refuses a DTD unread, and `xml.tree` would read it first.
    return _node_of(xml.tree(text), depth=1)


def _node_of(element: etree._Element, depth: int) -> ElementNode:
    if depth > MOST_NESTING:
        raise too_deep().refusal()
    namespace, _, name = str(element.tag).rpartition("}")
    node = ElementNode(namespace.removeprefix("{"), name, dict(element.items()), element=element)
    node.pieces.append(element.text or "")
    for child in element:
        if isinstance(child.tag, str):  # Otherwise it is a comment or a processing instruction.
            node.children.append(_node_of(child, depth + 1))
        if child.tail and not (node.children and child.tail.isspace()):
            node.pieces.append(child.tail)
    return node
