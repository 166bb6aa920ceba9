"""Walks two decoded bodies, and finds each place at which they differ."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any, NamedTuple

from gateway.messages.catalogue import Catalogue
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.document import TEXT, Repeated
from gateway.model.privacy import WITHHELD
from gateway.replay import json_values
from gateway.replay.bodies import NIL, Body, Element, Json, PlainText, PrefixedName
from gateway.replay.value_comparison import ReplyIdentity, is_same, is_same_instant, is_valid


class Described(NamedTuple):
    """Words that stand in a mismatch in place of a value."""

    words: str


NOTHING = Described("nothing")
# The elements of a SOAP envelope that hold a message.
_MESSAGE_PLACES = (
    "body.Envelope.Body",
    "body.Envelope.Body.Fault.detail",
    "body.Envelope.Body.Fault.Detail",
)


class Mismatch(NamedTuple):
    """One place at which the actual message is not the expected one."""

    path: str
    expected: Any
    actual: Any


Mismatches = Iterator[Mismatch]


@dataclass(frozen=True)
class BodyComparison:
    """Compares bodies. With no arguments, it ignores only what the formats give no meaning."""

    # A name that the expected body leaves out is not compared.
    is_partial: bool = False
    # For the gateway's own messages: their tables say which values are generated, or instants.
    catalogue: Catalogue | None = None
    # The table of a JSON body. XML names its own.
    json_table: Table | None = None
    identity: ReplyIdentity = field(default_factory=ReplyIdentity)
    # Where one of these texts is expected, even a generated value is compared.
    exact_values: Collection[str] = ()

    def mismatches(self, expected: Body, actual: Body) -> Mismatches:
        if isinstance(expected, Json) and isinstance(actual, Json):
            root = Attribute("", self.json_table.entry) if self.json_table else None
            yield from self._json(expected.value, actual.value, "body", root)
        elif isinstance(expected, PlainText) and isinstance(actual, PlainText):
            yield from self._json(expected.lines, actual.lines, "body", row=None)
        elif isinstance(expected, Element) and isinstance(actual, Element):
            yield from self._document(expected, actual)
        else:
            yield Mismatch("body", _kind_of(expected), _kind_of(actual))

    def _value(
        self, expected: Any, actual: Any, path: str, row: Attribute | None, is_json: bool = False
    ) -> Mismatches:
        if not self._is_same_value(expected, actual, row, is_json):
            yield Mismatch(path, _without_prefix(expected), _without_prefix(actual))

    def _is_same_value(
        self, expected: Any, actual: Any, row: Attribute | None, is_json: bool
    ) -> bool:
        if expected is NOTHING or actual is NOTHING:
            return expected is actual
        if isinstance(expected, PrefixedName) and isinstance(actual, PrefixedName):
            return expected.expanded == actual.expanded
        if expected == WITHHELD or is_same(expected, actual):
            return True
        if row and is_same_instant(row, expected, actual):
            return True
        if self.exact_values and json_values.as_text(expected) in self.exact_values:
            return False
        if row and row.generated:
            return expected is not None and is_valid(row, actual, is_json)
        if isinstance(expected, str) and isinstance(actual, str):
            return is_same(expected, self.identity.as_expected(expected, actual))
        return False

    def _json(self, expected: Any, actual: Any, path: str, row: Attribute | None) -> Mismatches:
        if isinstance(expected, Repeated) != isinstance(actual, Repeated):
            yield Mismatch(path, _with_repeats(expected), _with_repeats(actual))
        elif isinstance(expected, dict) and isinstance(actual, dict):
            for name in expected if self.is_partial else expected | actual:
                yield from self._json(
                    expected.get(name, NOTHING),
                    actual.get(name, NOTHING),
                    path=f"{path}.{name}",
                    row=_row_in(row, name),
                )
        elif isinstance(expected, list) and isinstance(actual, list):
            if len(expected) != len(actual):
                yield Mismatch(path, Described(f"{len(expected)} entries"), len(actual))
            pairs = zip_longest(expected, actual, fillvalue=NOTHING)
            for index, (expected_entry, actual_entry) in enumerate(pairs):
                entry_path = f"{path}[{index}]"
                yield from self._json(expected_entry, actual_entry, entry_path, row)
        else:
            yield from self._value(expected, actual, path, row, is_json=True)

    def _document(self, expected: Element, actual: Element) -> Mismatches:
        if expected.name != actual.name:
            yield Mismatch("body", _tag_of(expected), _tag_of(actual))
            return
        path = f"body.{expected.name}"
        yield from self._element(expected, actual, path, self._message_row(actual.name))

    def _message_row(self, name: str) -> Attribute | None:
        message = self.catalogue.find(name) if self.catalogue else None
        return Attribute(name, message.table) if message else None

    def _element(
        self, expected: Element, actual: Element, path: str, row: Attribute | None
    ) -> Mismatches:
        if expected.namespace != actual.namespace:
            yield Mismatch(path, _namespace_of(expected), _namespace_of(actual))
            return
        yield from self._attributes(expected, actual, path, row)
        if expected.texts != [WITHHELD]:
            yield from self._texts(expected, actual, path, row)
            yield from self._children(expected, actual, path, row)

    def _attributes(
        self, expected: Element, actual: Element, path: str, row: Attribute | None
    ) -> Mismatches:
        # Whether an element is nil belongs to its value, so `partial` does not leave that out.
        others = {NIL: ""} if self.is_partial else actual.attributes
        for name in expected.attributes | others:
            yield from self._value(
                expected.attributes.get(name, NOTHING),
                actual.attributes.get(name, NOTHING),
                path=f"{path}.@{name}",
                row=_row_in(row, f"@{name}"),
            )

    def _texts(
        self, expected: Element, actual: Element, path: str, row: Attribute | None
    ) -> Mismatches:
        gives_no_text = not "".join(expected.texts).strip()
        if self.is_partial and gives_no_text and not actual.is_plain_value:
            return
        if not expected.children and not actual.children:
            [expected_text] = expected.texts
            [actual_text] = actual.texts
            yield from self._value(expected_text, actual_text, path, _row_in(row, TEXT) or row)
        elif any(expected.texts) or any(actual.texts):
            yield from self._json(expected.texts, actual.texts, f"{path}.{TEXT}", row=None)

    def _children(
        self, expected: Element, actual: Element, path: str, row: Attribute | None
    ) -> Mismatches:
        expected_by_name = _by_name(expected.children)
        actual_by_name = _by_name(actual.children)
        has_same_counts = True
        for name in expected_by_name if self.is_partial else expected_by_name | actual_by_name:
            expected_children = expected_by_name.get(name, [])
            actual_children = actual_by_name.get(name, [])
            has_same_counts &= len(expected_children) == len(actual_children)
            child_row = self._message_row(name) if path in _MESSAGE_PLACES else _row_in(row, name)
            yield from self._namesakes(
                expected_children, actual_children, f"{path}.{name}", child_row
            )
        if has_same_counts:
            yield from _order(expected, actual, path, row)

    def _namesakes(
        self, expected: list[Element], actual: list[Element], path: str, row: Attribute | None
    ) -> Mismatches:
        """Compare the children that have one name, in their order."""
        is_list = max(len(expected), len(actual)) > 1 or (row is not None and row.is_list)
        if is_list and len(expected) != len(actual):
            yield Mismatch(path, Described(f"{len(expected)} entries"), len(actual))
        for index, (expected_child, actual_child) in enumerate(zip_longest(expected, actual)):
            child_path = f"{path}[{index}]" if is_list else path
            if expected_child and actual_child:
                yield from self._element(expected_child, actual_child, child_path, row)
            else:
                yield Mismatch(child_path, _summary(expected_child), _summary(actual_child))


def _order(expected: Element, actual: Element, path: str, row: Attribute | None) -> Mismatches:
    """Compare the order of the children. In a table's message, the table's order is right too."""
    expected_names = [child.name for child in expected.children]
    compared_names = set(expected_names)
    actual_names = [child.name for child in actual.children if child.name in compared_names]
    if row and isinstance(row.type, Table) and compared_names <= row.type.by_name.keys():
        places = {name: place for place, name in enumerate(row.type.by_name)}
        if actual_names == sorted(actual_names, key=places.__getitem__):
            return
    for expected_name, actual_name in zip(expected_names, actual_names, strict=True):
        if expected_name != actual_name:
            expected_order = Described(f"<{expected_name}> before <{actual_name}>")
            yield Mismatch(path, expected_order, Described("it after"))
            return


def _row_in(row: Attribute | None, name: str) -> Attribute | None:
    """Return the row of this name in another row's table."""
    return row.type.by_name.get(name) if row and isinstance(row.type, Table) else None


def _by_name(elements: list[Element]) -> dict[str, list[Element]]:
    by_name = defaultdict(list)
    for element in elements:
        by_name[element.name].append(element)
    return by_name


def _kind_of(body: Body) -> Described:
    if isinstance(body, Element):
        return Described(f"XML with the root <{body.name}>")
    if isinstance(body, Json):
        return Described("JSON")
    if not body.lines:
        return Described("an empty body")
    return Described(f"text that is neither JSON nor XML: {' '.join(body.lines)}")


def _without_prefix(value: Any) -> Any:
    return value.expanded if isinstance(value, PrefixedName) else value


def _with_repeats(value: Any) -> Any:
    return Described(f"the name {len(value)} times") if isinstance(value, Repeated) else value


def _tag_of(element: Element) -> Described:
    return Described(f"<{element.name}>")


def _namespace_of(element: Element) -> Described:
    return Described(f"the namespace {element.namespace}" if element.namespace else "no namespace")


def _summary(element: Element | None) -> Described | str:
    """Describe an element that only one of the bodies has."""
    if element is None:
        return NOTHING
    if element.children:
        return Described(f"<{element.name}> with {', '.join(_by_name(element.children))}")
    return element.texts[0]
