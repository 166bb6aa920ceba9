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
    """Return the tables, and every table and code list that they use, however deep."""
    types: list[Table | CodeList] = list(roots)
    for kind in types:  # The loop also visits those that it appends.
        if isinstance(kind, Table):
            for attribute in kind.attributes:
                if isinstance(attribute.type, Table | CodeList) and attribute.type not in types:
                    types.append(attribute.type)
    return types


def value_constraints(attribute: Attribute) -> Schema:
    """Return the keywords with which an attribute's rules limit each of its values."""
    constraints = _constraints(attribute).items()
    return {keyword: value for keyword, value in constraints if keyword not in _LIST_KEYWORDS}


def list_constraints(attribute: Attribute) -> Schema:
    """Return the keywords with which an attribute's rules limit the length of its list."""
    constraints = _constraints(attribute).items()
    return {keyword: value for keyword, value in constraints if keyword in _LIST_KEYWORDS}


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
        schema["xml"] = {"name": attribute.name.removeprefix("@"), "attribute": True}
    schema["description"] = _description(attribute)
    if attribute.example is not None:
        schema["examples"] = [attribute.example]
    return schema


def _description(attribute: Attribute) -> str:
    """Return the attribute's description, followed by its date pattern, default and rules."""
    description = attribute.description
    if isinstance(attribute.type, Instant) and attribute.type.pattern:
        description += f" Written as {attribute.type.pattern}."
    if attribute.default not in (None, {}):
        # The keyword `default` would make the attribute required in a TypeScript client.
        description += f" Default: {json.dumps(attribute.default, default=text_of)}."
    for rule in attribute.rules:
        description += f" {rule.key}: {rule.description}"
    return description


def table_schema(table: Table) -> Schema:
    return {
        "type": "object",
        "description": table.description,
        "properties": {each.name: attribute_schema(each) for each in table.attributes},
        "required": [each.name for each in table.attributes if each.required],
        "additionalProperties": False,
    }
