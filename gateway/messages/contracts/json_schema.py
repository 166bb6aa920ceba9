"""JSON Schema for attributes and tables, from which OpenAPI and the XSD are made."""

import json
from collections.abc import Iterable

from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.value_types import CodeList, Instant, Schema
from gateway.messages.formats.xml import text_of

_LIST_KEYWORDS = {"minItems", "maxItems"}


def reference(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def named_types(roots: Iterable[Table]) -> list[Table | CodeList]:
    """The tables, and every table and code list that they use."""
    types: list[Table | CodeList] = list(roots)
    for kind in types:
        for attribute in kind.attributes if isinstance(kind, Table) else ():
            if isinstance(attribute.type, Table | CodeList) and attribute.type not in types:
                types.append(attribute.type)
    return types


def value_constraints(attribute: Attribute) -> Schema:
    return {k: v for k, v in _constraints(attribute).items() if k not in _LIST_KEYWORDS}


def list_constraints(attribute: Attribute) -> Schema:
    return {k: v for k, v in _constraints(attribute).items() if k in _LIST_KEYWORDS}


def _constraints(attribute: Attribute) -> Schema:
    return {keyword: value for rule in attribute.rules for keyword, value in rule.schema.items()}


def attribute_schema(attribute: Attribute) -> Schema:
    kind = attribute.type
    schema = reference(kind.name) if isinstance(kind, Table | CodeList) else kind.schema()
    schema = schema | value_constraints(attribute)
    if attribute.is_list:
        schema = {"type": "array", "items": schema} | list_constraints(attribute)
    if attribute.nullable:
        schema = {"anyOf": [schema, {"type": "null"}]}
    if attribute.read_only:
        schema["readOnly"] = True
    if attribute.is_xml_attribute:
        schema["xml"] = {"name": attribute.name[1:], "attribute": True}
    rules = "".join(f" {rule.key}: {rule.description}" for rule in attribute.rules)
    description = attribute.description
    if isinstance(kind, Instant) and kind.pattern:
        description += f" Written as {kind.pattern}."
    if attribute.default not in (None, {}):
        # The keyword `default` would make the attribute required in a TypeScript client.
        description += f" Default: {json.dumps(attribute.default, default=text_of)}."
    schema["description"] = description + rules
    if attribute.example is not None:
        schema["examples"] = [attribute.example]
    return schema


def table_schema(table: Table) -> Schema:
    return {
        "type": "object",
        "description": table.description,
        "properties": {each.name: attribute_schema(each) for each in table.attributes},
        "required": [each.name for each in table.attributes if each.required],
        "additionalProperties": False,
    }
