"""What `validate` calls valid, no route refuses as invalid; and the other way round."""

import base64
import copy
import json
from random import Random
from xml.sax.saxutils import escape

import pytest

from gateway.api import validate
from gateway.messages.declaring.tables import Table
from gateway.messages.resources import Access
from tests.support.api import envelope
from tests.support.estonia import ALPHA, ROOT, point
from tests.support.norway import FISO, gsrn
from tests.support.samples import CATALOGUE

pytestmark = pytest.mark.any_database

FILE = f"meterEic,validFrom\n{point(1)},2026-01-01\n"
FILES = [FILE, FILE.replace("2026-01-01", "soon"), "a,b\n1,2\n", "meterEic,validFrom\n"]
VALUES = [
    *("", " ", "x", "nonsense", "0", 1, -1, 2**63, 1.5, True, None, [], {}, ["x"], {"a": 1}),
    *("2026-07-01", "2026-06", "1999-01-01", "9999-12-31", "2026-07-01T00:07:00Z", "PT15M", "P1M"),
    *("NATURAL_GAS", "PERIOD", "eq.1", "in.(1,x)", "id.desc", "id", "(id.eq.1)", "like.*"),
    *(point(1), point(1)[:-1] + "0", gsrn(1), "00000000-0000-4000-8000-000000000001"),
    *(base64.b64encode(each.encode()).decode() for each in FILES),
]


def ways():
    """Each request's message, route and caller, in each form that the route takes."""
    for each in CATALOGUE.operations.values():
        who = FISO if FISO[1] in each.roles else (ALPHA, "OPEN_SUPPLIER")
        forms = ["json", "xml"] * (not each.body) + ["soap"] * each.over_soap
        yield from ((each.request, "POST", each.path, who, form) for form in forms)
    for each in CATALOGUE.resource_operations:
        yield each.request, "POST", "/soap", FISO, "soap"
    for resource in CATALOGUE.resources.values():
        for access, write in resource.writes.items():
            route = (
                ("POST", resource.paths[0])
                if access is Access.CREATE
                else ("PATCH", f"{resource.paths[0]}/1")
            )
            yield from ((write.request, *route, FISO, form) for form in ("json", "xml"))


def request_of(random, table):
    content = {row.name: row.example for row in table.attributes if row.example and row.required}
    needed = {"file": VALUES[-len(FILES)], "fromRevision": 0}
    needed |= {"accounting_point": gsrn(1)} if "end_user" in table.by_name else {}
    content |= {name: value for name, value in needed.items() if name in table.by_name}
    for _ in range(random.randrange(3)):
        row = random.choice(table.attributes)
        if random.random() < 0.2:
            content.pop(row.name, None)
        elif isinstance(row.type, Table) and random.random() < 0.8:
            content[row.name] = request_of(random, row.type)
        else:
            content[row.name] = random.choice([*VALUES, *[row.example] * 10])
    return copy.deepcopy(content)


def as_xml(name, value):
    if isinstance(value, list):
        return "".join(as_xml(name, each) for each in value)
    if isinstance(value, dict):
        return f"<{name}>{''.join(as_xml(*each) for each in value.items())}</{name}>"
    return f"<{name}>{escape(value if isinstance(value, str) else json.dumps(value))}</{name}>"


@pytest.mark.parametrize("way", list(ways()), ids=lambda way: f"{way[0].name}-{way[-1]}")
def test_validate_agrees_with_the_route(example, sample_norway, way):
    message, method, path, who, form = way
    random, verdicts = Random(f"{message.name} {form}"), set()
    for _ in range(16):
        content = request_of(random, message.table)
        text = json.dumps(content) if form == "json" else as_xml(message.table.name, content)
        text, path = (envelope(text), "/soap") if form == "soap" else (text, path)
        headers = example.bearer(*who) | {
            "Content-Type": "application/json" if form == "json" else "text/xml"
        }
        reply = example.http.open(path, method=method, data=text, headers=headers, buffered=True)
        broken = {each.rule for each in validate(text, message.name)}
        # A refusal for what is stored, such as a revision that is not there yet, names no rule.
        is_refused = reply.status_code == 400 and ("rule>" in reply.text or '"rule"' in reply.text)
        assert reply.status_code < 500, text
        assert is_refused == bool(broken) or (broken and reply.status_code in (403, 404)), (
            text,
            reply.text,
        )
        verdicts.add(is_refused)
    assert False in verdicts


def rules(text, **options):
    return [(each.rule, each.attribute) for each in validate(text, **options)]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("<ListComment><id>x</id></ListComment>", ("GEN-002", "id")),
        (
            "<ListAccountingPointEndUser><order>nonsense</order></ListAccountingPointEndUser>",
            ("GEN-006", "order"),
        ),
        ("<UpdateComment><id>1</id></UpdateComment>", ("GEN-001", "")),
        (
            as_xml(
                "LookupControllableUnitV1", {"end_user": "910000001", "accounting_point": gsrn(1)}
            ),
            ("GEN-006", ""),
        ),
    ],
)
def test_what_soap_refuses_is_invalid(body, expected):
    assert rules(envelope(body)) == [expected]


def test_an_invalid_value_still_counts_as_given():
    both = {"end_user": "910000001", "accounting_point": gsrn(1), "controllable_unit": "x"}
    assert rules(json.dumps(both), message="lookup") == [
        ("GEN-004", "controllable_unit"),
        ("CUL-002", "accounting_point"),
    ]
    del both["accounting_point"]
    assert rules(json.dumps(both), message="lookup") == [("GEN-004", "controllable_unit")]
    day = {"periodStart": "2026-07-01", "periodEnd": "2026-07-01"}
    assert rules(json.dumps(day | {"meterEics": ["x"]})) == [("GEN-004", "meterEics[0]")]
    many = day | {"meterEics": ["x", *[point(1)] * 1000]}
    assert rules(json.dumps(many)) == [("GEN-004", "meterEics[0]"), ("MET-007", "meterEics")]


@pytest.mark.parametrize(
    "text",
    [
        as_xml("Schedule_MarketDocument", dict.fromkeys(["mRID", "type", "TimeSeries"], "1")),
        as_xml("Invoice", dict.fromkeys(["id", "Buyer", "Seller", "Total", "Line"], "1")),
        json.dumps(dict.fromkeys(["mRID", "revisionNumber", "type", "TimeSeries", "domain"], 1)),
        json.dumps([dict.fromkeys(["name", "colour", "weight", "price"], 1)]),
    ],
)
def test_a_document_that_is_none_of_ours_is_told_so(text):
    [told] = validate(text)
    assert "none of the gateway's" in told.message or "does not read" in told.message


def test_a_request_that_is_too_large_for_its_route():
    text = (ROOT / "samples/estonia/search.json").read_bytes()
    assert (rules(text.ljust(1 << 20)), rules(text.ljust((1 << 20) + 1))) == ([], [("GEN-008", "")])
