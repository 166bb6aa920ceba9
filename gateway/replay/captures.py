"""Takes values from a reply, and fills them in as `${name}` in the exchanges after it."""

import math
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from lxml import etree

from gateway.messages.formats import xml
from gateway.model.problem import Refusal, SetupError
from gateway.replay import json_values
from gateway.replay.placeholders import map_texts

SOURCES = ("json", "xml", "header")
_NAME = "[A-Za-z_][A-Za-z0-9_-]*"
_PLACEHOLDER = re.compile(rf"\$\{{(?P<name>{_NAME})\}}")
# The player fills these in with a caller's credentials.
_RESERVED_NAMES = ("basic", "client_id", "client_secret")


class ValueCapture(NamedTuple):
    name: str
    # One of SOURCES.
    source: str
    # JSONPath, XPath, or a header's name.
    expression: str

    def check(self) -> None:
        """Raise a ValueError unless the name and the expression can be used."""
        if not re.fullmatch(_NAME, self.name) or self.name in _RESERVED_NAMES:
            raise ValueError(f"'{self.name}' cannot be the name of a capture")
        if self.source == "json":
            _json_path(self.expression)
        elif self.source == "xml":
            _xpath_matches(self.expression, etree.Element("any"))

    def find(self, headers: Mapping[str, str], body: str) -> list[Any]:
        """Return all that the expression finds. Raises a ValueError if the body is of another kind.

        The headers' names are in lower case.
        """
        if self.source == "header":
            name = self.expression.lower()
            return [headers[name]] if name in headers else []
        if self.source == "json":
            return list(_json_path(self.expression).find(_as_json(body)).values())
        return _xpath_matches(self.expression, _as_xml(body))


class CapturedValues:
    """What one file's exchanges have captured so far."""

    def __init__(self, names: Collection[str]) -> None:
        """`names` are all that the file captures. Any other `${name}` is left as it stands."""
        self._names = names
        self._values: dict[str, Any] = {}

    def forget(self, captures: Collection[ValueCapture]) -> None:
        """Drop older values of these names, so that a failed exchange leaves no stale one."""
        for capture in captures:
            self._values.pop(capture.name, None)

    def take(
        self, captures: Collection[ValueCapture], headers: Mapping[str, str], body: str
    ) -> list[str]:
        """Keep each capture's first match. Return a line for each capture that has none."""
        failures = []
        for capture in captures:
            try:
                matches = capture.find(headers, body)
            except ValueError as error:
                failures.append(f"capture {capture.name}: {error}")
                continue
            if matches:
                self._values[capture.name] = matches[0]
            else:
                failures.append(f"capture {capture.name}: {capture.expression} finds nothing")
        return failures

    def in_text(self, value: Any) -> Any:
        """Fill the placeholders in, as text. Raise a SetupError for one that has no value yet."""
        return map_texts(self._filled_text, value)

    def in_json(self, value: Any) -> Any:
        """Do the same, but let a placeholder that is a whole value keep its type."""
        if isinstance(value, dict):
            return {self.in_text(name): self.in_json(inner) for name, inner in value.items()}
        if isinstance(value, list):
            return list(map(self.in_json, value))
        match = _PLACEHOLDER.fullmatch(value) if isinstance(value, str) else None
        if match and match["name"] in self._names:
            return self._value_of(match["name"])
        return self.in_text(value)

    def used_in(self, text: str) -> set[str]:
        """Return, as text, the values of the placeholders in this text."""
        names = set(_PLACEHOLDER.findall(text)).intersection(self._names)
        return {json_values.as_text(self._value_of(name)) for name in names}

    def _filled_text(self, text: str) -> str:
        def filled(match: re.Match[str]) -> str:
            is_captured = match["name"] in self._names
            return json_values.as_text(self._value_of(match["name"])) if is_captured else match[0]

        return _PLACEHOLDER.sub(filled, text)

    def _value_of(self, name: str) -> Any:
        if name not in self._values:
            raise SetupError(f"it needs ${{{name}}}, which no exchange before it has captured")
        return self._values[name]


def _json_path(expression: str) -> Any:
    import jsonpath_rfc9535  # Few files need it.

    try:
        return jsonpath_rfc9535.compile(expression)
    except jsonpath_rfc9535.JSONPathError as error:
        raise ValueError(f"'{expression}' is no JSONPath: {error}") from None


def _xpath_matches(expression: str, root: etree._Element) -> list[Any]:
    """Return the matches' texts, or the one text, number or boolean that the expression gives."""
    try:
        result = root.xpath(expression, smart_strings=False)
    except (etree.XPathError, ValueError) as error:
        advice = "; match by local-name()" if "prefix" in str(error) else ""
        raise ValueError(f"'{expression}' is no usable XPath: {error}{advice}") from None
    if isinstance(result, list):
        return [each if isinstance(each, str) else _text_of(each) for each in result]
    if isinstance(result, float) and result.is_integer():
        return [int(result)]
    # For a missing node, XPath's functions give "" or NaN.
    is_nothing = math.isnan(result) if isinstance(result, float) else result == ""
    return [] if is_nothing else [result]


def _text_of(node: Any) -> str:
    return "".join(node.itertext()) if etree.iselement(node) else str(node)


def _as_json(body: str) -> Any:
    with suppress(ValueError):
        return json_values.decode(body.removeprefix("\ufeff"))
    raise ValueError("the reply is no JSON")


def _as_xml(body: str) -> etree._Element:
    with suppress(Refusal):
        return xml.tree(body.removeprefix("\ufeff"))
    raise ValueError("the reply is no XML")
