"""The XML Schema of every message."""

from collections.abc import Iterable, Iterator
from urllib.parse import quote

from lxml import etree
from lxml.builder import ElementMaker

from gateway.messages.contracts.json_schema import list_constraints, named_types, value_constraints
from gateway.messages.declaring.tables import NAMESPACE, Attribute, OpaqueTable, Table
from gateway.messages.declaring.value_types import CodeList, Schema
from gateway.messages.document import TEXT
from gateway.messages.formats.xml import text_of
from gateway.messages.message import Message

XSD = "http://www.w3.org/2001/XMLSchema"
xs = ElementMaker(namespace=XSD, nsmap={"xs": XSD})

# By JSON Schema's format or type: the XSD type.
_BASES = {
    "string": "xs:string",
    "boolean": "xs:boolean",
    "integer": "xs:long",
    "number": "xs:double",
    "decimal": "xs:decimal",
    "byte": "xs:base64Binary",
    "date": "xs:date",
    "date-time": "xs:dateTime",
}
# By JSON Schema's keyword: the XSD facet.
_FACETS = {"minimum": "minInclusive", "maximum": "maxInclusive", "maxLength": "maxLength"}


def schema_element(
    messages: Iterable[Message], namespace: str = NAMESPACE, files_url: str = ""
) -> etree._Element:
    """Build the XSD of the messages, with a root element for each and the types that they use.

    A document that no table describes is left to the partner's own XSD, under `files_url`.
    """
    tables = [message.table for message in messages]
    by_name = {table.name: table for table in tables if not isinstance(table, OpaqueTable)}
    roots = list(by_name.values())
    prefix = "tns:" if namespace else ""

    schema = _empty_schema(namespace)
    schema.extend(list(_partner_schemas(tables, namespace, files_url)))
    schema.extend([xs.element(name=root.name, type=prefix + root.name) for root in roots])
    for kind in named_types(roots):
        if isinstance(kind, Table):
            schema.extend(list(_types_of(kind, prefix)))
        else:
            schema.append(xs.simpleType(_restriction("xs:string", kind.schema()), name=kind.name))
    return schema


def serialise(root: etree._Element) -> bytes:
    return etree.tostring(root, xml_declaration=True, encoding="utf-8", pretty_print=True)


def _empty_schema(namespace: str) -> etree._Element:
    tag = f"{{{XSD}}}schema"
    if not namespace:
        return etree.Element(tag, nsmap={"xs": XSD})
    attributes = {"targetNamespace": namespace, "elementFormDefault": "qualified"}
    return etree.Element(tag, attributes, nsmap={"xs": XSD, "tns": namespace})


def _partner_schemas(
    tables: Iterable[Table], namespace: str, files_url: str
) -> Iterator[etree._Element]:
    """Include each of a partner's own XSDs, or import it if it is of another namespace."""
    xmlns_by_path = {
        table.schema: table.xmlns
        for table in tables
        if isinstance(table, OpaqueTable) and table.schema
    }
    for path, xmlns in xmlns_by_path.items():
        location = {"schemaLocation": files_url + quote(path)}
        if xmlns == namespace:
            yield xs.include(location)
        elif xmlns:
            yield xs("import", {"namespace": xmlns} | location)
        else:
            yield xs("import", location)


def _annotation(text: str) -> etree._Element:
    return xs.annotation(xs.documentation(text))


def _types_of(table: Table, prefix: str) -> Iterator[etree._Element]:
    """Yield a table's complex type. If the table's own text needs a type, that comes first."""
    attributes = [_xml_attribute(row, prefix) for row in table.xml_attributes]
    if text_row := table.by_name.get(TEXT):
        text_type_name = f"{table.name}.text"
        scratch = _with_type(xs.element(), text_row, prefix)
        for inline_type in list(scratch):  # Only a type with a name can be extended.
            inline_type.set("name", text_type_name)
            yield inline_type
        base = scratch.get("type", prefix + text_type_name)
        content = [xs.simpleContent(xs.extension(*attributes, base=base))]
    else:
        elements = (_element(row, prefix) for row in table.elements if not row.read_only)
        content = [xs.sequence(*elements), *attributes]
    yield xs.complexType(_annotation(table.description), *content, name=table.name)


def _xml_attribute(row: Attribute, prefix: str) -> etree._Element:
    use = "required" if row.required else "optional"
    element = xs.attribute(_annotation(row.description), name=row.name.removeprefix("@"), use=use)
    return _with_type(element, row, prefix)


def _element(row: Attribute, prefix: str) -> etree._Element:
    element = xs.element(_annotation(row.description), name=row.name)
    if row.is_list:
        limits = list_constraints(row)
        element.set("minOccurs", str(limits.get("minItems", 0)))
        element.set("maxOccurs", str(limits.get("maxItems", "unbounded")))
    elif not row.required:
        element.set("minOccurs", "0")
    if row.nullable:
        element.set("nillable", "true")
    return _with_type(element, row, prefix)


def _with_type(element: etree._Element, row: Attribute, prefix: str) -> etree._Element:
    """Give an element the row's type: by name, or inline if it is restricted or a union."""
    schema = value_constraints(row)
    if isinstance(row.type, Table | CodeList):
        base = prefix + row.type.name
    else:
        schema = row.type.schema() | schema
        if "anyOf" in schema:
            members = " ".join(map(_base, schema["anyOf"]))
            element.append(xs.simpleType(xs.union(memberTypes=members)))
            return element
        base = _base(schema)
    restriction = _restriction(base, schema)
    has_facets = len(restriction) > 0
    if has_facets:
        element.append(xs.simpleType(restriction))
    else:
        element.set("type", base)
    return element


def _base(schema: Schema) -> str:
    return _BASES[schema.get("format") or schema["type"]]


def _restriction(base: str, schema: Schema) -> etree._Element:
    facets = [xs(_FACETS[key], value=text_of(schema[key])) for key in _FACETS if key in schema]
    facets += [xs.enumeration(value=code) for code in schema.get("enum", ())]
    if "pattern" in schema:  # An XSD pattern is always anchored.
        without_anchors = schema["pattern"].removeprefix("^(?:").removesuffix(")$")
        facets.append(xs.pattern(value=without_anchors))
    return xs.restriction(*facets, base=base)
