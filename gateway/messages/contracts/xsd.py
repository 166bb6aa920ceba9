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
_FACETS = {"minimum": "minInclusive", "maximum": "maxInclusive", "maxLength": "maxLength"}


def schema_element(
    messages: Iterable[Message], namespace: str = NAMESPACE, files_url: str = ""
) -> etree._Element:
    """A partner's own schemas are referred to, at their paths under `files_url`."""
    tables = [message.table for message in messages]
    roots = list({each.name: each for each in tables if not isinstance(each, OpaqueTable)}.values())
    schema = etree.Element(
        f"{{{XSD}}}schema",
        {"targetNamespace": namespace, "elementFormDefault": "qualified"} if namespace else {},
        {"xs": XSD, "tns": namespace} if namespace else {"xs": XSD},
    )
    others = {e.schema: e.xmlns for e in tables if isinstance(e, OpaqueTable) and e.schema}
    for path, xmlns in others.items():
        location = {"schemaLocation": files_url + quote(path)}
        named = {"namespace": xmlns} if xmlns else {}
        schema.append(
            xs.include(location) if xmlns == namespace else xs("import", named | location)
        )
    prefix = "tns:" if namespace else ""
    schema.extend([xs.element(name=root.name, type=prefix + root.name) for root in roots])
    for kind in named_types(roots):
        if isinstance(kind, Table):
            schema.extend(list(_types_of(kind, prefix)))
        else:
            schema.append(xs.simpleType(_restriction("xs:string", kind.schema()), name=kind.name))
    return schema


def serialise(root: etree._Element) -> bytes:
    return etree.tostring(root, xml_declaration=True, encoding="utf-8", pretty_print=True)


def _documented(text: str) -> etree._Element:
    return xs.annotation(xs.documentation(text))


def _types_of(table: Table, prefix: str) -> Iterator[etree._Element]:
    attributes = [_attribute(row, prefix) for row in table.xml_attributes]
    if text := table.by_name.get(TEXT):
        typed = _typed(xs.element(), text, prefix)
        for inline_type in list(typed):  # Only a type with a name can be extended.
            inline_type.set("name", f"{table.name}.text")
            yield inline_type
        base = typed.get("type", f"{prefix}{table.name}.text")
        content = [xs.simpleContent(xs.extension(*attributes, base=base))]
    else:
        elements = (_element(row, prefix) for row in table.elements if not row.read_only)
        content = [xs.sequence(*elements), *attributes]
    yield xs.complexType(_documented(table.description), *content, name=table.name)


def _attribute(row: Attribute, prefix: str) -> etree._Element:
    use = "required" if row.required else "optional"
    element = xs.attribute(_documented(row.description), name=row.name[1:], use=use)
    return _typed(element, row, prefix)


def _element(attribute: Attribute, prefix: str) -> etree._Element:
    element = xs.element(_documented(attribute.description), name=attribute.name)
    if attribute.is_list:
        element.set("minOccurs", str(list_constraints(attribute).get("minItems", 0)))
        element.set("maxOccurs", str(list_constraints(attribute).get("maxItems", "unbounded")))
    elif not attribute.required:
        element.set("minOccurs", "0")
    if attribute.nullable:
        element.set("nillable", "true")
    return _typed(element, attribute, prefix)


def _typed(element: etree._Element, attribute: Attribute, prefix: str) -> etree._Element:
    kind, schema = attribute.type, value_constraints(attribute)
    if isinstance(kind, Table | CodeList):
        base = prefix + kind.name
    elif "anyOf" in (schema := kind.schema() | schema):
        members = " ".join(map(_base, schema["anyOf"]))
        element.append(xs.simpleType(xs.union(memberTypes=members)))
        return element
    else:
        base = _base(schema)
    restriction = _restriction(base, schema)
    if len(restriction):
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
        facets.append(xs.pattern(value=schema["pattern"].removeprefix("^(?:").removesuffix(")$")))
    return xs.restriction(*facets, base=base)
