"""Masks a body value by value. A body with nothing to mask is kept byte for byte."""

import csv
import io
import json
import re
from collections.abc import Callable
from functools import partial
from itertools import chain, repeat
from typing import Any
from urllib.parse import quote_plus, unquote_plus

from lxml import etree

from gateway.masking.values import ValueContext, ValueMasker, find_row
from gateway.messages.catalogue import Catalogue
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.document import MOST_TITLE_ROWS, TEXT
from gateway.messages.faults import MOST_NESTING
from gateway.messages.formats import xml
from gateway.messages.formats.csv import SEPARATORS, cells_of
from gateway.model.problem import Refusal

_SPACE = re.compile(r"\s*")


class Undecodable(Exception):
    pass


class _Number(str):
    """A JSON number, as it was written."""


class _Object(list[tuple[str, Any]]):
    """A JSON object as pairs, so that repeated names survive."""


_DECODER = json.JSONDecoder(
    object_pairs_hook=_Object, parse_int=_Number, parse_float=_Number, parse_constant=_Number
)


class BodyMasker:
    """Masks one body. Afterwards `message` is the context of the message found in it, if any."""

    def __init__(
        self, catalogue: Catalogue, values: ValueMasker, start: ValueContext, is_hub_call: bool
    ) -> None:
        self.message = start
        self._catalogue, self._values, self._is_hub_call = catalogue, values, is_hub_call
        self._is_changed = False

    def _mask(self, context: ValueContext, name: str, row: Attribute | None, text: str) -> str:
        return self._track(text, self._values.mask(context, name, row, text))

    def _track(self, text: str, masked: str) -> str:
        self._is_changed |= masked != text
        return masked

    def _inside(self, context: ValueContext, name: str, row: Attribute | None) -> ValueContext:
        """Return the context for a value's children. An undeclared name counts as a wrapper."""
        if row and isinstance(row.type, Table):
            return context._replace(table=row.type)
        if context.hides_everything:
            return context
        if (row and row.personal) or (not row and self._values.is_sensitive_name(name)):
            return ValueContext(None, is_sensitive=True)
        return context

    def mask_json(self, text: str) -> str:
        position, documents = 0, []
        try:
            while (position := _SPACE.match(text, position).end()) < len(text):  # type: ignore[union-attr]
                value, position = _DECODER.raw_decode(text, position)
                documents.append(value)
        except (ValueError, RecursionError):
            raise Undecodable from None
        start = self.message._replace(table=self.message.table and self.message.table.entry)
        masked = [self._json(each, start, "", None, MOST_NESTING + 1) for each in documents]
        return "\n".join(map(_to_json, masked)) if self._is_changed else text

    def _json(
        self, value: Any, context: ValueContext, name: str, row: Attribute | None, depth: int
    ) -> Any:
        if isinstance(value, str):
            masked = self._mask(context, name, row, value)
            return value if masked == value else masked
        if not isinstance(value, list):
            return value
        if not depth:
            raise Undecodable
        if not isinstance(value, _Object):
            return [self._json(each, context, name, row, depth - 1) for each in value]
        inner, members = self._inside(context, name, row), _Object()
        for key, each in value:
            member_row = find_row(inner.table, key)
            masked_key = key if member_row else self._track(key, self._values.redact(key))
            members.append((masked_key, self._json(each, inner, key, member_row, depth - 1)))
        return members

    def mask_xml(self, text: str) -> str:
        try:
            root = xml.tree(text)
        except Refusal:
            raise Undecodable from None
        self._is_changed = root.getprevious() is not None or root.getnext() is not None
        self._element(root, self.message, MOST_NESTING + 1)
        return etree.tostring(root, encoding="unicode") if self._is_changed else text

    def _element(self, element: etree._Element, context: ValueContext, depth: int) -> None:
        if not depth:
            raise Undecodable
        name = str(element.tag).rpartition("}")[2]
        row = find_row(context.table, name)
        inner = self._inside_element(context, name, row, is_root=depth > MOST_NESTING)
        if row and isinstance(row.type, Table):
            row = row.type.by_name.get(TEXT)
        for key, value in element.items():
            local_name = key.rpartition("}")[2]
            attribute_row = find_row(inner.table, f"@{local_name}")
            if (masked := self._attribute(inner, local_name, attribute_row, value)) != value:
                element.set(key, masked)
        if element.text:
            element.text = self._mask(context, name, row, element.text)
        for child in element:
            if isinstance(child.tag, str):
                self._element(child, inner, depth - 1)
            elif child.text:  # A comment or an instruction.
                child.text = self._track(child.text, self._values.withhold_unsafe(child.text))
            if child.tail:
                tail_row = row if row and row.personal else None
                child.tail = self._mask(context, name, tail_row, child.tail)

    def _inside_element(
        self, context: ValueContext, name: str, row: Attribute | None, is_root: bool
    ) -> ValueContext:
        if context.hides_everything:
            return context
        if not row and (message := self._catalogue.find(name)) and message.table.name == name:
            is_sensitive = self._is_hub_call or message.table.is_personal
            self.message = context._replace(table=message.table, is_sensitive=is_sensitive)
            return self.message
        if not (row or is_root) and context.table and context.table.bare_list:
            return context._replace(table=context.table.entry)  # A row may have any name.
        return self._inside(context, name, row)

    def _attribute(
        self, context: ValueContext, name: str, row: Attribute | None, value: str
    ) -> str:
        is_uri = value.startswith(("http://", "urn:")) and " " not in value
        if is_uri and not (row or context.hides_everything):
            return self._track(value, self._values.redact(value))
        return self._mask(context, name, row, value)

    def mask_csv(self, text: str) -> str:
        table = self.message.table and self.message.table.entry
        lines = io.StringIO(text, newline="")
        title_rows, separator = self._find_header(lines.readlines()[:MOST_TITLE_ROWS], table)
        lines.seek(0)
        titles = "".join(lines.readline() for _ in range(title_rows))
        output = io.StringIO()
        output.write(self._track(titles, self._values.obscure(titles)))
        writer = csv.writer(output, delimiter=separator)
        try:
            rows = csv.reader(lines, delimiter=separator, strict=True, skipinitialspace=True)
            names = next(rows)
            columns = [(name, find_row(table, name)) for name in names]
            writer.writerow(
                name
                if row
                else self._track(name, self._values.obscure(name, not self.message.is_sensitive))
                for name, row in columns
            )
            for cells in rows:
                # With too many or too few cells, no cell's column is certain.
                is_aligned = len(cells) == len(names) or not self.message.is_sensitive
                known = columns if is_aligned else []
                padded = chain(known, repeat(("", None)))
                writer.writerow(
                    self._mask(self.message, name, row, cell)
                    for cell, (name, row) in zip(cells, padded, strict=False)
                )
        except csv.Error:
            raise Undecodable from None
        return output.getvalue() if self._is_changed else text

    def _find_header(self, lines: list[str], table: Table | None) -> tuple[int, str]:
        for title_rows, line in enumerate(lines):
            known, separator = max(
                (sum(bool(find_row(table, cell)) for cell in cells_of(line, each)), each)
                for each in SEPARATORS
            )
            if known > 1:
                return title_rows, separator
        raise Undecodable

    def mask_form(self, text: str) -> str:
        if not all("=" in pair for pair in text.split("&")):
            raise Undecodable
        context = ValueContext(None, is_sensitive=True)
        mask = self._values.mask
        return mask_pairs(text, self._values, lambda name, value: mask(context, name, None, value))


def mask_pairs(text: str, values: ValueMasker, mask_value: Callable[[str, str], str]) -> str:
    """Mask a form or a query string. Unchanged parts keep their original encoding."""

    def mask_name(name: str) -> str:
        if name.isidentifier():
            return values.redact(name, strictly=True)
        return values.withhold_unsafe(name)

    def apply(mask: Callable[[str], str], raw: str) -> str:
        masked = mask(decoded := unquote_plus(raw))
        return raw if masked == decoded else quote_plus(masked, safe="*[]")

    pairs = []
    for pair in text.split("&"):
        name, equals, value = pair.partition("=")
        mask = partial(mask_value, unquote_plus(name))
        pairs.append(apply(mask_name, name) + equals + apply(mask, value))
    return "&".join(pairs)


def _to_json(value: Any) -> str:
    if isinstance(value, _Object):
        return "{" + ",".join(f"{_to_json(key)}:{_to_json(each)}" for key, each in value) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_to_json, value)) + "]"
    return value if isinstance(value, _Number) else json.dumps(value, ensure_ascii=False)
