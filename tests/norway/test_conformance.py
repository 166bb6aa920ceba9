"""Replies against Elhub's own OpenAPI schemas, and against our XSD."""

import json

import jsonschema
import pytest
from lxml import etree

from tests.support.api import ok
from tests.support.norway import BRPS, COMMENTS, END_USERS, FISO, HISTORY, SO, SP, gsrn
from tests.support.reference import reference

LISTS = [(SP, END_USERS), (FISO, END_USERS), (SP, BRPS), (SP, "notice")]
LISTS += [(SO, name) for name in (COMMENTS, HISTORY, "notification", "event")]


@pytest.fixture(scope="module")
def market(sample_norway):
    comment = sample_norway.comment(SP, visibility="any_involved_party")
    ok(sample_norway.update(SP, comment, content="Edited"))
    return sample_norway


@pytest.fixture(scope="module")
def validate():
    schemas = json.loads(reference("elhub-flex/api.openapi.json").read_text())["components"][
        "schemas"
    ]
    for schema in schemas.values():
        for each in schema.get("properties", {}).values():
            if each.get("nullable") and "type" in each:  # OpenAPI 3.0's word, in a 3.1 document.
                each["type"] = [each["type"], "null"]

    def validate(name, value, masked=False):
        schema = schemas[name] | {"components": {"schemas": schemas}}
        if masked:
            schema["properties"] = schema["properties"] | {
                "valid_from": {"type": ["string", "null"]}
            }
        jsonschema.validate(value, schema, format_checker=jsonschema.FormatChecker())
        return set(value) - set(schema["properties"])

    return validate


@pytest.mark.parametrize(("who", "resource"), LISTS)
def test_rows_differ_from_elhubs_only_as_the_docs_say(market, validate, who, resource):
    rows = market.get(who, resource)
    masked = (who, resource) == (SP, END_USERS)
    added = {frozenset(validate(f"{resource}_response", row, masked)) for row in rows}
    assert added == {frozenset(["id", "recorded_at", "recorded_by"] * (resource == END_USERS))}


def test_the_lookup_and_the_errors(market, validate):
    reply = market.look_up("910000001", "v1", accounting_point=gsrn(1))
    assert validate("controllable_unit_lookup_response", ok(reply)) == set()
    assert validate("error_message", market.look_up("910000001").json) == {"violations"}
    assert validate("error_message", market.call(SP, "GET", "nothing", version="v0").json) == set()


@pytest.mark.parametrize(("who", "resource"), [*LISTS, (SP, f"{BRPS}?select=valid_to")])
def test_xml_is_valid_and_holds_what_json_holds(market, who, resource):
    rows = etree.fromstring(market.call(who, "GET", resource, headers={"Accept": "text/xml"}).data)
    etree.XMLSchema(etree.fromstring(market.api.http.get("/schema.xsd").data)).assertValid(rows)
    as_text = [
        {
            name: value if isinstance(value, str | None) else json.dumps(value)
            for name, value in row.items()
        }
        for row in market.get(who, resource)
    ]
    assert [{etree.QName(each).localname: each.text for each in row} for row in rows] == as_text
