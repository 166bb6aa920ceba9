"""Masks a body value by value. A body with nothing to mask is kept byte for byte.

Each value's attribute is looked up by its name, in the table of the place where it stands.
"""

import csv
import io
import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, repeat
from typing import Any, NamedTuple
from urllib.parse import quote_plus, unquote_plus

from lxml import etree

from gateway.masking.values import (
    SENSITIVE_WITHOUT_TABLE,
    ValueContext,
    ValueMasker,
    find_attribute,
    is_secret,
    is_secret_name,
    starts_of_secret,
)
from gateway.messages.catalogue import Catalogue
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.document import MOST_TITLE_ROWS, TEXT
from gateway.messages.faults import MOST_NESTING
from gateway.messages.formats import xml
from gateway.messages.formats.csv import SEPARATORS, cells_of
from gateway.model.privacy import SECRET
from gateway.model.problem import Refusal

_NOT_SPACE = re.compile(r"\S")


class Undecodable(Exception):
    """The body cannot be taken apart into named values."""


class _JsonNumber(str):
    """A JSON number, as it was written."""


class _JsonObject(list[tuple[str, Any]]):
    """A JSON object as pairs, so that repeated names survive."""


_JSON_DECODER = json.JSONDecoder(
    object_pairs_hook=_JsonObject,
    parse_int=_JsonNumber,
    parse_float=_JsonNumber,
    parse_constant=_JsonNumber,
)


class _CsvColumn(NamedTuple):
    name: str
    attribute: Attribute | None


_UNKNOWN_COLUMN = _CsvColumn("", None)


class BodyMasker:
    """Masks one body, by one of its `mask_` methods. They raise Undecodable if it is malformed."""

    def __init__(
        self, catalogue: Catalogue, values: ValueMasker, context: ValueContext, is_hub_call: bool
    ) -> None:
        # Replaced if the body names its own message, as a SOAP envelope does.
        self.message_context = context
        # How each secret that was found in the message begins.
        self.secret_starts: set[str] = set()
        self._catalogue = catalogue
        self._values = values
        self._is_hub_call = is_hub_call
        self._is_changed = False

    def _mask_value(
        self, context: ValueContext, name: str, attribute: Attribute | None, text: str
    ) -> str:
        masked = self._values.mask_value(context, name, attribute, text)
        if masked == SECRET and context.table:  # No reply repeats a SOAP header.
            self.secret_starts |= starts_of_secret(text)
        return self._note_change(text, masked)

    def _note_change(self, text: str, masked: str) -> str:
        """Return `masked`. If it differs from `text`, the body will have to be written anew."""
        self._is_changed |= masked != text
        return masked

    def _context_of_children(
        self, context: ValueContext, name: str, attribute: Attribute | None
    ) -> ValueContext:
        """Return the context for the values that are nested in this one."""
        if _holds_secret(context, name, attribute):
            return context._replace(is_inside_secret=True)
        if attribute and isinstance(attribute.type, Table):
            return context._replace(table=attribute.type)
        if context.any_value_may_be_personal:
            return context
        is_sensitive = attribute.personal if attribute else self._values.is_sensitive_name(name)
        if is_sensitive:
            return context._replace(table=None, is_sensitive=True, may_quote_request=False)
        # Anything else counts as a wrapper, whose children are looked up in the same table.
        return context

    def _table_of_rows(self) -> Table | None:
        """Return the message's table, or that of its entries if the message is a bare list."""
        table = self.message_context.table
        return table.entry if table else None

    def mask_json(self, text: str) -> str:
        """Mask one JSON document, or several that follow each other."""
        context = self.message_context._replace(table=self._table_of_rows())
        masked = [
            self._mask_json_value(document, context, name="", attribute=None, depth=0)
            for document in _decode_json(text)
        ]
        return "\n".join(map(_encode_json, masked)) if self._is_changed else text

    def _mask_json_value(
        self, value: Any, context: ValueContext, name: str, attribute: Attribute | None, depth: int
    ) -> Any:
        if isinstance(value, str):  # A string or a number.
            masked = self._mask_value(context, name, attribute, value)
            return value if masked == value else masked  # An unchanged number stays a number.
        if not isinstance(value, list):  # True, false or null.
            return value
        if depth > MOST_NESTING:
            raise Undecodable
        if isinstance(value, _JsonObject):
            inner_context = self._context_of_children(context, name, attribute)
            return self._mask_json_object(value, inner_context, depth + 1)
        return [self._mask_json_value(item, context, name, attribute, depth + 1) for item in value]

    def _mask_json_object(
        self, members: _JsonObject, context: ValueContext, depth: int
    ) -> _JsonObject:
        masked = _JsonObject()
        for name, value in members:
            attribute = find_attribute(context.table, name)
            masked_value = self._mask_json_value(value, context, name, attribute, depth)
            if attribute is None:  # An undeclared name may itself be anything.
                name = self._note_change(name, self._values.mask_free_text(name))
            masked.append((name, masked_value))
        return masked

    def mask_xml(self, text: str) -> str:
        try:
            root = xml.tree(text)
        except Refusal:
            raise Undecodable from None
        # Comments and instructions outside the root are dropped, by writing the root anew.
        self._is_changed = root.getprevious() is not None or root.getnext() is not None
        self._mask_element(root, self.message_context, depth=0)
        return etree.tostring(root, encoding="unicode") if self._is_changed else text

    def _mask_element(self, element: etree._Element, context: ValueContext, depth: int) -> None:
        """Mask an element in place, with all that it holds."""
        if depth > MOST_NESTING:
            raise Undecodable
        name = _local_name(str(element.tag))
        attribute = find_attribute(context.table, name)
        inner_context = self._enter_element(context, name, attribute, is_root=depth == 0)
        # The attribute that describes the element's own text.
        of_text = attribute
        if attribute and isinstance(attribute.type, Table):
            of_text = attribute.type.by_name.get(TEXT)
        text_context = inner_context if inner_context.is_inside_secret else context

        for key, value in element.items():
            masked = self._mask_xml_attribute(inner_context, _local_name(key), value)
            if masked != value:
                element.set(key, masked)
        if element.text:
            element.text = self._mask_value(text_context, name, of_text, element.text)
        for child in element:
            if isinstance(child.tag, str):
                self._mask_element(child, inner_context, depth + 1)
            elif child.text:  # A comment or an instruction.
                masked = self._values.mask_whole_unless_harmless(child.text)
                child.text = self._note_change(child.text, masked)
            if child.tail:
                # Text after a child counts as undeclared, unless the element is personal.
                of_tail = of_text if of_text and of_text.personal else None
                child.tail = self._mask_value(text_context, name, of_tail, child.tail)

    def _enter_element(
        self, context: ValueContext, name: str, attribute: Attribute | None, is_root: bool
    ) -> ValueContext:
        """Return the context inside an element. One that names a message sets `message_context`."""
        if attribute is None and not context.any_value_may_be_personal:
            message = self._catalogue.find(name)
            if message and message.table.name == name:
                is_sensitive = self._is_hub_call or message.table.is_personal
                context = context._replace(table=message.table, is_sensitive=is_sensitive)
                self.message_context = context
                return context
            if not is_root and context.table and context.table.bare_list:
                return context._replace(table=context.table.entry)  # A row may have any name.
        return self._context_of_children(context, name, attribute)

    def _mask_xml_attribute(self, context: ValueContext, name: str, value: str) -> str:
        attribute = find_attribute(context.table, f"@{name}")
        is_uri = value.startswith(("http://", "urn:")) and " " not in value
        if is_uri and attribute is None and not _may_be_private(context, name, value):
            # It names a schema or an algorithm, say, and its words are in no table.
            return self._note_change(value, self._values.mask_free_text(value))
        return self._mask_value(context, name, attribute, value)

    def mask_csv(self, text: str) -> str:
        table = self._table_of_rows()
        lines = io.StringIO(text, newline="")
        title_count, separator = _find_csv_header(lines.readlines()[:MOST_TITLE_ROWS], table)
        lines.seek(0)
        output = io.StringIO()

        titles = "".join(lines.readline() for _ in range(title_count))
        output.write(self._note_change(titles, self._values.mask_digits_and_unknown_words(titles)))

        writer = csv.writer(output, delimiter=separator)
        try:
            rows = csv.reader(lines, delimiter=separator, strict=True, skipinitialspace=True)
            columns = [_CsvColumn(name, find_attribute(table, name)) for name in next(rows)]
            writer.writerow(map(self._mask_column_name, columns))
            for cells in rows:
                writer.writerow(self._mask_cells(cells, columns))
        except csv.Error:
            raise Undecodable from None
        return output.getvalue() if self._is_changed else text

    def _mask_column_name(self, column: _CsvColumn) -> str:
        if column.attribute:
            return column.name
        if self.message_context.is_sensitive:
            masked = self._values.mask_digits_and_unknown_words(column.name)
        else:
            masked = self._values.mask_digits(column.name)
        return self._note_change(column.name, masked)

    def _mask_cells(self, cells: list[str], columns: list[_CsvColumn]) -> Iterator[str]:
        context = self.message_context
        if len(cells) != len(columns):  # Then no cell's column is certain.
            if any(_holds_secret(context, *column) for column in columns):
                context = context._replace(is_inside_secret=True)
            elif context.is_sensitive:
                columns = []
        padded_columns = chain(columns, repeat(_UNKNOWN_COLUMN))
        for cell, (name, attribute) in zip(cells, padded_columns, strict=False):
            yield self._mask_value(context, name, attribute, cell)

    def mask_form(self, text: str) -> str:
        """Mask a URL-encoded form, such as a request for a token. It has no table."""
        if not all("=" in pair for pair in text.split("&")):
            raise Undecodable

        def mask_field(name: str, value: str) -> str:
            return self._values.mask_value(
                SENSITIVE_WITHOUT_TABLE, name, attribute=None, text=value
            )

        return mask_form_pairs(text, self._values, mask_field)

    def mask_error_text(self, text: str) -> str:
        """Mask a body of plain text as if it were an error's `message`."""
        return self._mask_value(self.message_context, name="message", attribute=None, text=text)


def _holds_secret(context: ValueContext, name: str, attribute: Attribute | None) -> bool:
    """Say whether all that stands under this name is secret.

    That holds only in a message. A SOAP header's `UsernameToken` has no table, and keeps its user.
    """
    if attribute:
        return is_secret(attribute)
    return context.table is not None and is_secret_name(name)


def _may_be_private(context: ValueContext, name: str, value: str) -> bool:
    """Say whether an undeclared value may be secret or personal, whatever it looks like."""
    is_a_secret = is_secret_name(name) or context.marks_as_secret(value)
    return is_a_secret or context.any_value_may_be_personal


def mask_form_pairs(text: str, values: ValueMasker, mask_value: Callable[[str, str], str]) -> str:
    """Mask a form or a query string. Unchanged parts keep their original encoding.

    `mask_value` takes a decoded name and its decoded value.
    """

    def mask_name(name: str) -> str:
        if name.isidentifier():
            return values.mask_free_text(name, strictly=True)
        return values.mask_whole_unless_harmless(name)

    pairs = []
    for pair in text.split("&"):
        name, equals_sign, value = pair.partition("=")
        masked_name = _mask_url_encoded(name, mask_name)
        masked_value = _mask_url_encoded(value, partial(mask_value, unquote_plus(name)))
        pairs.append(masked_name + equals_sign + masked_value)
    return "&".join(pairs)


def _mask_url_encoded(encoded: str, mask: Callable[[str], str]) -> str:
    decoded = unquote_plus(encoded)
    masked = mask(decoded)
    return encoded if masked == decoded else quote_plus(masked, safe="*[]")


def _decode_json(text: str) -> list[Any]:
    documents = []
    position = 0
    try:
        while next_character := _NOT_SPACE.search(text, position):
            document, position = _JSON_DECODER.raw_decode(text, next_character.start())
            documents.append(document)
    except (ValueError, RecursionError):
        raise Undecodable from None
    return documents


def _encode_json(value: Any) -> str:
    if isinstance(value, _JsonObject):
        members = (f"{_encode_json(name)}:{_encode_json(member)}" for name, member in value)
        return "{" + ",".join(members) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_encode_json, value)) + "]"
    if isinstance(value, _JsonNumber):
        return value
    return json.dumps(value, ensure_ascii=False)


def _local_name(qualified_name: str) -> str:
    """Drop the namespace from a name that lxml gives as `{namespace}name`."""
    _, _, name = qualified_name.rpartition("}")
    return name


def _find_csv_header(lines: list[str], table: Table | None) -> tuple[int, str]:
    """Return how many title lines come before the header, and the header's separator.

    The header is the first line that names at least two of the table's attributes.
    """

    def count_attributes(line: str, separator: str) -> int:
        return sum(1 for cell in cells_of(line, separator) if find_attribute(table, cell))

    for title_count, line in enumerate(lines):
        attribute_count, separator = max(
            (count_attributes(line, each), each) for each in SEPARATORS
        )
        if attribute_count >= 2:
            return title_count, separator
    raise Undecodable
