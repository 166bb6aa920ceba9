"""Every rule in the attribute tables has a failing case, and errors have Estfeed's form."""

import copy
import json
import re

import pytest

from gateway.messages.checking.translation import read_message
from gateway.messages.declaring.tables import Table
from gateway.messages.faults import General
from gateway.messages.formats.text import Source
from gateway.messages.loader import built_in_catalogue
from gateway.model.problem import Refusal
from tests.support.api import broken, elements, ok
from tests.support.estonia import ALPHA, ROOT, SEARCH, YEAR
from tests.support.norway import COMMENTS
from tests.support.samples import sample

CATALOGUE = built_in_catalogue()


def faults_with(name, path, value):
    """The faults of the message's sample after one value is spoilt."""
    message, content = CATALOGUE.messages[name], copy.deepcopy(sample(name))
    holder = {message.table.bare_list: content} if message.table.bare_list else content
    *parents, last = [int(p) if p.isdigit() else p for p in re.findall(r"[\w#@]+", path)]
    for parent in parents:
        holder = holder[parent]
    holder[last] = value
    with pytest.raises(Refusal) as refusal:
        read_message(CATALOGUE, Source(json.dumps(content).encode()), message)
    return refusal.value.violations


def rows(table, content, prefix=""):
    """Every attribute that can be reached in a sample, with its path."""
    for attribute in table.attributes:
        path, inner = prefix + attribute.name, content.get(attribute.name)
        if attribute.name != table.bare_list and (prefix or not table.bare_list):
            yield path, attribute
        if isinstance(attribute.type, Table) and inner:
            first = (inner[0], f"{path}[0].") if attribute.is_list else (inner, f"{path}.")
            yield from rows(attribute.type, *first)


ROWS = [
    pytest.param(name, path, attribute, id=f"{name}:{path}")
    for name, message in CATALOGUE.messages.items()
    for bare in [message.table.bare_list]
    for path, attribute in rows(message.table, {bare: sample(name)} if bare else sample(name))
]


@pytest.mark.parametrize(("name", "path", "attribute"), ROWS)
def test_every_row_refuses_a_wrong_type_and_if_required_an_absence(name, path, attribute):
    [wrong] = faults_with(name, path, [[1]])[:1]
    assert wrong.rule in ("GEN-002", "GEN-003")
    assert wrong.attribute.removesuffix("[0]").endswith(attribute.name)
    if attribute.required and not attribute.is_list:
        [missing] = faults_with(name, path, None)
        assert (missing.rule, missing.args) == ("GEN-001", (attribute.name,))


ITEM = "balanceSettlementPoint[0]"
FACTS, ID = "PayloadMasterdataMPEvent[0]", "Identification.#text"
ROW_RULES = {
    "BSP-SEARCH-002": ("search", "periodEnd", "2026-06-30"),
    "BSP-CONTEXT-001": ("search", "marketParticipantContext.purpose", "x" * 51),
    "BSP-PAGE-001": ("search", "pagination.page", -1),
    "BSP-PAGE-002": ("search", "pagination.page", 2**31),
    "BSP-PAGE-003": ("search", "pagination.pageSize", 0),
    "BSP-PAGE-004": ("search", "pagination.pageSize", 10_001),
    "BSP-REVISION-001": ("search", "revision", -1),
    "BSP-DIFFERENCE-001": ("difference", "fromRevision", -1),
    "BSP-DIFFERENCE-002": ("difference", "toRevision", -1),
    "BSP-ITEM-001": ("search-reply", f"{ITEM}.dateEnd", "2020-01-01T00:00Z"),
    "BSP-ITEM-003": ("search-reply", f"{ITEM}.serviceProviders", None),
    "FORMAT-001": ("reconcile", "as", "a b"),
    "CUL-001": ("lookup", "end_user", "028362"),
    "CUL-002": ("lookup", "accounting_point", None),
    "CUL-003": ("lookup-v1", "end_user", "02836200002"),
    "SPGPAC-VAL001": (f"{COMMENTS}-create", "content", "x" * 2049),
    "EMIF-001": ("elhub-point", f"{FACTS}.MeteringPointUsedDomainLocation.{ID}", "point"),
    "EMIF-002": ("elhub-point", f"{FACTS}.MeteringGridAreaUsedDomainLocation.{ID}", "Y" * 17),
    "EMIF-003": ("elhub-point", f"{FACTS}.ConsumerInvolvedCustomerParty.{ID}", "1" * 12),
    "EMIF-004": ("elhub-point", f"{FACTS}.EndOfOccurrence", "2020-01-01T00:00:00Z"),
    "EMIF-005": ("elhub-point", "PayloadMasterdataMPEvent", []),
    "ERR-001": ("error", "cause.traceId", "trace"),
}


@pytest.mark.parametrize("key", ROW_RULES)
def test_a_row_rule(key):
    name, path, value = ROW_RULES[key]
    assert [(each.rule, each.attribute) for each in faults_with(name, path, value)] == [(key, path)]


def test_no_rule_lacks_a_failing_case():
    """The rules of registers, query strings and simulator faults are tested with those features."""

    def keys(tables):
        return {rule.key for table in tables for row in table.attributes for rule in row.rules}

    elsewhere = [register.file.table.entry for register in CATALOGUE.registers.values()]
    elsewhere += [CATALOGUE.tables[name] for name in ("ListOptions", "AdapterQuery", "Mischief")]
    elsewhere.append(CATALOGUE.tables["LinkOptions"])
    of_metering = "".join(path.read_text() for path in (ROOT / "tests/estonia").rglob("*.py"))
    untested = keys(CATALOGUE.tables.values()) - keys(elsewhere)
    assert {key for key in untested if f'"{key}"' not in of_metering} <= set(ROW_RULES) <= untested
    of_features = General.SIZE, General.SCHEMA, General.STYLESHEET
    assert {rule.key for rule in General if rule not in of_features} <= {case[0] for case in ERRORS}


def year(**more):
    return json.dumps(YEAR | more)


EIC_PATTERN = r"[0-9]{2}[XYZWTVA][A-Z0-9\-]{12}[A-Z0-9]"
# Rule key, attribute, error code, args (None where the second is prose), request.
ERRORS = [
    ("GEN-001", "periodEnd", "validation.missing-field", ["periodEnd"], year(periodEnd=None)),
    (
        "GEN-001",
        "meteringPointTypes[0]",
        "validation.missing-field",
        ["meteringPointTypes"],
        year(meteringPointTypes=[None]),
    ),
    (
        "GEN-002",
        "periodEnd",
        "validation.unparseable",
        ["periodEnd", "2026-02-30"],
        year(periodEnd="2026-02-30"),
    ),
    ("GEN-002", "periodEnd", "validation.unparseable", ["periodEnd", ""], year(periodEnd="")),
    (
        "GEN-002",
        "pagination.pageSize",
        "validation.unparseable",
        ["pageSize", "true"],
        year(pagination={"pageSize": True}),
    ),
    ("GEN-002", "", "validation.unparseable", ["", "[...]"], "[]"),
    (
        "GEN-003",
        "meteringPointTypes[1]",
        "validation.invalid-enum",
        ["meteringPointTypes", "REGULAR or BORDER"],
        year(meteringPointTypes=["BORDER", "EDGE"]),
    ),
    (
        "GEN-004",
        "balanceResponsiblePartyEic",
        "validation.invalid-pattern",
        ["balanceResponsiblePartyEic", "38X", EIC_PATTERN],
        year(balanceResponsiblePartyEic="38X"),
    ),
    (
        "GEN-005",
        "balanceResponsiblePartyEic",
        "business.eic-syntax-error",
        [],
        year(balanceResponsiblePartyEic=ALPHA[:-1] + "0"),
    ),
    (
        "GEN-006",
        "pagination.size",
        "validation.unparseable-object",
        None,
        year(pagination={"pageSize": 1, "size": 2}),
    ),
    ("GEN-007", "periodEnd", "validation.unparseable-object", None, year(PERIODEND="2027-01-01")),
    (
        "GEN-007",
        "periodEnd",
        "validation.unparseable-object",
        None,
        year()[:-1] + ', "periodEnd": "2027-01-01"}',
    ),
    ("GEN-008", "", "validation.unparseable-object", None, year()[:-1]),
    ("GEN-008", "", "validation.unparseable-object", None, '{"periodEnd": NaN}'),
    ("GEN-008", "", "validation.unparseable-object", None, "9" * 5000),
    ("GEN-009", "", "validation.unparseable-object", None, "[" * 33 + "]" * 33),
    ("GEN-010", "", "validation.unparseable-object", None, "<!DOCTYPE a><a/>"),
    (
        "BSP-PAGE-001",
        "pagination.page",
        "validation.too-small",
        ["page", "-1", "0"],
        year(pagination={"page": -1, "pageSize": 1}),
    ),
    (
        "BSP-PAGE-004",
        "pagination.pageSize",
        "validation.too-big",
        ["pageSize", "10001", "10000"],
        year(pagination={"pageSize": 10001}),
    ),
    (
        "BSP-SEARCH-002",
        "periodEnd",
        "validation.period-is-invalid",
        ["Period", "periodStart", "periodEnd"],
        year(periodEnd="2026-01-01T00:00"),
    ),
]


@pytest.mark.parametrize(
    ("key", "path", "code", "args", "body"), ERRORS, ids=[e[0] for e in ERRORS]
)
def test_an_error_has_estfeeds_code_and_args(example, key, path, code, args, body):
    reply = example.post(SEARCH, body, headers={"Accept": "application/json"})
    assert broken(reply) == [(key, path)]
    cause = reply.json["cause"]
    assert cause["code"] == reply.json["violations"][0]["code"] == f"opp.error.{code}"
    assert len(cause["args"]) == 2 if args is None else cause["args"] == args


def test_all_faults_are_reported_at_once_and_a_misspelling_names_its_nearest(example):
    body = {"periodStart": "soon", "meteringPointType": "BORDER", "pagination": {"pageSize": 0}}
    headers = {"x-document-identification": "7", "x-commodity-type": "COAL"}
    reply = example.post(f"{SEARCH}?page=2", body, headers=headers)
    assert sorted(broken(reply)) == [
        ("BSP-PAGE-003", "pagination.pageSize"),
        ("GEN-001", "periodEnd"),
        ("GEN-002", "periodStart"),
        ("GEN-003", "x-commodity-type"),
        ("GEN-004", "x-document-identification"),
        ("GEN-006", "meteringPointType"),
        ("GEN-006", "page"),
    ]
    assert "the nearest is meteringPointTypes" in reply.text


def test_case_spaces_single_values_and_nulls_are_forgiven(example):
    body = {
        " PERIODSTART": " 2026-01-01t00:00z ",
        "periodend ": "2026-12-31",
        "meteringPointTypes": " border",
        "pagination": None,
        "MarketParticipantContext": {"marketParticipantIdentification": f" {ALPHA.lower()} "},
    }
    assert ok(example.post(SEARCH, body)) == example.search(meteringPointTypes=["BORDER"])


@pytest.mark.parametrize(
    ("attributes", "inside", "fault"),
    [
        (' meteringPointTypes="BORDER"', "", ("GEN-006", "@meteringPointTypes")),
        ("", "BORDER", ("GEN-006", "#text")),
        ("", elements("periodEnd", "2027-01-01"), ("GEN-007", "periodEnd")),
        ("", elements("pagination", [{"pageSize": 1}] * 2), ("GEN-007", "pagination")),
        (
            "",
            "<meteringPointTypes><type>BORDER</type></meteringPointTypes>",
            ("GEN-003", "meteringPointTypes[0]"),
        ),
    ],
)
def test_nothing_in_an_xml_request_is_silently_ignored(example, attributes, inside, fault):
    known = "".join(elements(name, value) for name, value in YEAR.items())
    body = f"<search{attributes}>{known}{inside}</search>"
    assert broken(example.post(SEARCH, body, headers={"Accept": "application/json"})) == [fault]


@pytest.mark.parametrize(
    "flood", [{"meteringPointTypes": [1] * 200_000}, {f"n{n}": 1 for n in range(50_000)}]
)
def test_a_flood_of_faults_is_cut_at_a_hundred(example, flood):
    assert len(broken(example.post(SEARCH, YEAR | flood))) == 100
