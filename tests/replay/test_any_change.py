"""Change any one thing in a reply, and replay fails. Spell it otherwise, and replay passes.

The replies are made here as plain data, and are written without the gateway's code.
"""

import copy
import json
import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from random import Random
from uuid import UUID
from xml.sax.saxutils import escape, quoteattr

import pytest
from lxml import etree

from gateway.replay.comparison import ActualReply, differences
from gateway.replay.exchanges import ExpectedReply
from tests.support.hubs import stub
from tests.support.samples import CATALOGUE, SCENARIOS

XSI = "http://www.w3.org/2001/XMLSchema-instance"
SOAPS = ["http://schemas.xmlsoap.org/soap/envelope/", "http://www.w3.org/2003/05/soap-envelope"]
NAMESPACES = ["", "urn:a", "urn:b"]
NAMES = ["id", "Meter", "meter", "Error", "cause", "Body"]
TEXTS = ["", " ", "0", "00", "1", "1.0", "true", "NO", "õ", "a&b", "2026-07-01T00:00:00Z", "a\nb"]
SCALARS = [*TEXTS, 0, 1, -1, 0.5, 10**20, 10**20 + 1, True, False, None]


def other(random, choices, present):
    return random.choice([each for each in choices if repr(each) != repr(present)])


# JSON


def any_json(random, depth=3):
    kind = random.choice(["scalar", "list", "object"]) if depth else "scalar"
    if kind == "list":
        return [any_json(random, depth - 1) for _ in range(random.randrange(4))]
    if kind == "object":
        names = random.sample(NAMES, random.randrange(4))
        return {name: any_json(random, depth - 1) for name in names}
    return random.choice(SCALARS)


def places(holder):
    """Yield each value's container and key."""
    for key in holder if isinstance(holder, dict) else range(len(holder)):
        yield holder, key
        if isinstance(holder[key], dict | list):
            yield from places(holder[key])


def json_changes(random, value):
    """Yield ways to replace a value by one that differs in one thing."""
    yield [value]
    yield other(random, [*SCALARS, [], {}], value)
    if isinstance(value, dict):
        yield value | {"more": None}
        for name in value:
            yield {key: inner for key, inner in value.items() if key != name}
    if isinstance(value, list) and value:
        yield value[1:]
        yield [*value, value[-1]]
        if json.dumps(value[0], sort_keys=True) != json.dumps(value[-1], sort_keys=True):
            yield [value[-1], *value[1:-1], value[0]]


def changed_json(random, value, is_fixed=lambda key: True):
    root = [copy.deepcopy(value)]
    holder, key = random.choice([place for place in places(root) if is_fixed(place[1])])
    holder[key] = random.choice(list(json_changes(random, holder[key])))
    return root[0]


def write_json(random, value):
    """Write with any order of keys, spacing, escapes and form of number."""
    space = random.choice(["", " ", "\r\n\t"])
    if isinstance(value, dict):
        names = random.sample(list(value), len(value))
        members = [f"{json.dumps(name)}:{space}{write_json(random, value[name])}" for name in names]
        return "{" + space + ",".join(members) + "}"
    if isinstance(value, list):
        return "[" + f",{space}".join(write_json(random, entry) for entry in value) + "]"
    if type(value) is int:
        return str(value) + random.choice(["", ".00", "e0"])
    return json.dumps(value, ensure_ascii=random.choice([True, False]))


# XML


@dataclass
class Node:
    # A name is a namespace and a local name.
    name: tuple
    # By name. A value is text, or for xsi:type a name.
    attributes: dict
    children: list
    text: str = ""

    def walk(self):
        yield self
        for child in self.children:
            yield from child.walk()


def any_name(random):
    return random.choice(NAMESPACES), random.choice(NAMES)


def any_element(random, depth=2):
    attributes = {any_name(random): random.choice(TEXTS) for _ in range(random.randrange(3))}
    if random.random() < 0.3:
        attributes[XSI, "type"] = ("urn:a", random.choice(NAMES))
    children = [any_element(random, depth - 1) for _ in range(random.randrange(4) if depth else 0)]
    return Node(any_name(random), attributes, children, "" if children else random.choice(TEXTS))


def any_xml(random):
    if random.random() < 0.5:
        return any_element(random)
    soap = random.choice(SOAPS)
    header = Node((soap, "Header"), {}, [any_element(random, 1)])
    body = Node((soap, "Body"), {}, [any_element(random)])
    return Node((soap, "Envelope"), {}, [header, body])


def xml_changes(random, node):
    """Yield ways to change one thing in an element, each as the fields to set."""
    namespace, name = node.name
    yield {"name": (other(random, NAMESPACES, namespace), name)}
    yield {"name": (namespace, other(random, NAMES, name))}
    yield {"text": node.text + "x"}
    yield {"children": [*node.children, any_element(random, 0)]}
    yield {"attributes": node.attributes | {("", "more"): ""}}
    yield {"attributes": node.attributes | {(XSI, "nil"): "true"}}
    for key, value in node.attributes.items():
        others = {each: inner for each, inner in node.attributes.items() if each != key}
        yield {"attributes": others}
        yield {"attributes": others | {("urn:c", key[1]): str(value)}}
        if key == (XSI, "type"):
            yield {"attributes": others | {key: ("urn:b", value[1])}}
            yield {"attributes": others | {key: (value[0], "Other")}}
        else:
            yield {"attributes": others | {key: other(random, TEXTS, value)}}
    if not node.children:
        yield {"text": other(random, TEXTS, node.text)}
        return
    first, *rest = node.children
    yield {"children": rest}
    yield {"children": [first, first, *rest]}
    if rest and rest[0] != first:
        yield {"children": [rest[0], first, *rest[1:]]}


def changed_xml(random, root):
    root = copy.deepcopy(root)
    node = random.choice(list(root.walk()))
    vars(node).update(random.choice(list(xml_changes(random, node))))
    return root


def write_xml(random, node):
    """Write with any prefixes, order of attributes, spacing, comments and CDATA."""
    default = random.choice([node.name[0], ""])
    attributes = {"xmlns": default}

    def prefixed(namespace, name):
        if not namespace:
            return name
        prefix = f"p{random.randrange(99)}x{len(attributes)}"
        attributes[f"xmlns:{prefix}"] = namespace
        return f"{prefix}:{name}"

    tag = node.name[1] if default else prefixed(*node.name)
    for name, value in node.attributes.items():
        written_value = prefixed(*value) if isinstance(value, tuple) else value
        attributes[prefixed(*name)] = written_value
    written = [f"{name}={quoteattr(value)}" for name, value in attributes.items()]
    random.shuffle(written)
    text = random.choice([escape(node.text), f"<![CDATA[{node.text}]]>"])
    gap = random.choice(["", "<!-- a -->"] if node.text else ["", "\n  ", "<!-- a -->"])
    children = "".join(gap + write_xml(random, child) for child in node.children)
    return f"<{tag} {' '.join(written)}>{text}{children}</{tag}>"


@pytest.mark.any_database
@pytest.mark.parametrize("count", [40, pytest.param(300, marks=pytest.mark.thorough)])
@pytest.mark.parametrize(
    ("make", "change", "write"),
    [(any_json, changed_json, write_json), (any_xml, changed_xml, write_xml)],
    ids=["json", "xml"],
)
def test_any_servers_reply(run, tmp_path, make, change, write, count):
    random = Random(count)
    replies = {}
    exchanges = []
    for number in range(count):
        document = make(random)
        replies[f"/same/{number}"] = write(random, document)
        replies[f"/changed/{number}"] = write(random, change(random, document))
        expected = {"status": 200, "body": write(random, document)}
        for path in (f"/same/{number}", f"/changed/{number}"):
            request = {"method": "GET", "path": path}
            exchanges.append({"name": path, "request": request, "reply": expected})
    (tmp_path / "own.yaml").write_text(json.dumps({"exchanges": exchanges}))
    with stub(lambda handler, _: (200, replies[handler.path].encode())) as url:
        output = run("replay", "own.yaml", "--url", url).stdout
    verdicts = re.findall(r"^(\w+) +own.yaml: (.*)", output, re.M)
    assert verdicts == [("ok" if "same" in path else "FAIL", path) for path in replies]


# The gateway's own messages, as the samples have them

GENERATED = {
    *("id", "traceId", "recordedAt", "access_token", "expires_in", "event_id", "time", "subject"),
    *("created_by", "created_at", "recorded_by", "recorded_at", "replaced_by", "replaced_at"),
    "service_providing_group_product_application_comment_id",
}
SAMPLED = [
    exchange
    for scenario in SCENARIOS
    for exchange in scenario.exchanges
    if exchange.request.path.startswith(("/api", "/soap")) and not exchange.reply.partial
]
IN_JSON = [each for each in SAMPLED if each.reply.json is not None]
IN_XML = [each for each in SAMPLED if (each.reply.body or "").startswith("<")]


def found(exchange, text):
    expected = ExpectedReply(status=exchange.reply.status, body=exchange.reply.text)
    actual = ActualReply(expected.status, {"x-document-identification": "1"}, text.encode())
    return differences(CATALOGUE, exchange.request.method, exchange.request.path, expected, actual)


def test_any_change_to_the_gateways_json_fails():
    random = Random(1)
    assert len(IN_JSON) > 50
    for exchange in IN_JSON * 5:
        changed = changed_json(random, exchange.reply.json, lambda key: key not in GENERATED)
        assert found(exchange, write_json(random, changed)), (exchange.name, changed)


def node_of(element):
    name = etree.QName(element)
    children = [node_of(child) for child in element]
    attributes = {
        (etree.QName(key).namespace or "", etree.QName(key).localname): value
        for key, value in element.items()
    }
    text = "" if children else element.text or ""
    return Node((name.namespace or "", name.localname), attributes, children, text)


def test_any_change_to_the_gateways_xml_fails():
    random = Random(2)
    # A fault's code needs the prefix that it was written with.
    exchanges = [each for each in IN_XML if "Fault>" not in each.reply.body]
    assert len(exchanges) > 20
    for exchange in exchanges * 5:
        root = node_of(etree.fromstring(exchange.reply.body.encode()))
        assert found(exchange, write_xml(random, root)) == []
        node = random.choice([each for each in root.walk() if each.name[1] not in GENERATED])
        before = copy.deepcopy(node)
        vars(node).update(random.choice(list(xml_changes(random, node))))
        if node != before:  # It may have been nil already.
            assert found(exchange, write_xml(random, root)), (exchange.name, node)


def test_the_gateways_offsets_and_generated_ids_make_no_difference():
    random = Random(3)

    def in_any_zone(match):
        zone = timezone(timedelta(hours=random.randint(-12, 12)))
        return datetime.fromisoformat(match[0]).astimezone(zone).isoformat()

    def any_id(_):
        return str(UUID(int=random.getrandbits(128), version=4))

    for exchange in IN_JSON + IN_XML:
        if exchange.reply.status < 400:
            text = re.sub(
                r'(?<=[">])\d{4}-[\d-]+T[\d:]+Z(?=["<])', in_any_zone, exchange.reply.text
            )
        else:
            text = re.sub(r'((?<="id":")|(?<=<id>))[\da-f-]{36}', any_id, exchange.reply.text)
        assert found(exchange, text) == [], exchange.name
