"""A body decoded, masked value by value, and written again only if that changed it."""

import csv
import io
import json
import re
from collections.abc import Callable
from typing import Any
from urllib.parse import quote_plus, unquote_plus

from lxml import etree

from gateway.masking.values import ValueContext, ValueMasker, is_personal, row_named
from gateway.messages.catalogue import Catalogue
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.document import MOST_TITLE_ROWS, TEXT
from gateway.messages.faults import MOST_NESTING
from gateway.messages.formats.csv import SEPARATORS, cells_of

_MOST_ATTRIBUTES = 200
_SPACE = re.compile(r"\s*")


class Undecodable(Exception):
    pass


class _Number(str):
    """As it was written."""


class _Object(list[tuple[str, Any]]):
    """With every member, also those that share a name."""


_DECODER = json.JSONDecoder(
    object_pairs_hook=_Object, parse_int=_Number, parse_float=_Number, parse_constant=_Number
)


class Body:
    """`message` ends as the place of the message that was found in it, if any."""

    def __init__(
        self, catalogue: Catalogue, values: ValueMasker, start: ValueContext, is_a_hubs: bool
    ) -> None:
        self.message = start
        self._catalogue, self._values, self._is_a_hubs = catalogue, values, is_a_hubs
        self._is_changed = False

    def _kept(self, place: ValueContext, name: str, row: Attribute | None, text: str) -> str:
        return self._noted(text, self._values.kept(place, name, row, text))

    def _noted(self, text: str, kept: str) -> str:
        self._is_changed |= kept != text
        return kept

    def _inside(self, place: ValueContext, name: str, row: Attribute | None) -> ValueContext:
        """What no row declares is looked through, as a wrapper."""
        if row and isinstance(row.type, Table):
            return place._replace(table=row.type)
        if (row and row.personal) or (not row and self._values.is_telling(name)):
            return ValueContext(None, is_guarded=True)
        return place

    def as_json(self, text: str) -> str:
        position, found = 0, []
        try:
            while (position := _SPACE.match(text, position).end()) < len(text):  # type: ignore[union-attr]
                value, position = _DECODER.raw_decode(text, position)
                found.append(value)
        except (ValueError, RecursionError):
            raise Undecodable from None
        start = self.message._replace(table=self.message.table and self.message.table.entry)
        kept = [self._json(each, start, "", None, MOST_NESTING + 1) for each in found]
        return "\n".join(map(_written, kept)) if self._is_changed else text

    def _json(
        self, value: Any, place: ValueContext, name: str, row: Attribute | None, depth: int
    ) -> Any:
        if isinstance(value, str):
            kept = self._kept(place, name, row, value)
            return value if kept == value else kept
        if not isinstance(value, list):
            return value
        if not depth:
            raise Undecodable
        if not isinstance(value, _Object):
            return [self._json(each, place, name, row, depth - 1) for each in value]
        inner, members = self._inside(place, name, row), _Object()
        for key, each in value:
            own = row_named(inner.table, key)
            shown = key if own else self._noted(key, self._values.scanned(key))
            members.append((shown, self._json(each, inner, key, own, depth - 1)))
        return members

    def as_xml(self, text: str) -> str:
        # lxml finds an attribute by walking past the others. No tag holds a second `<`.
        if any(
            min(tag.count("="), tag.count('"') + tag.count("'")) > _MOST_ATTRIBUTES
            for tag in text.split("<")
        ):
            raise Undecodable
        parser = etree.XMLParser(resolve_entities=False, no_network=True, encoding="utf-8")
        try:
            root = etree.fromstring(text.lstrip().encode(), parser)
        except (etree.XMLSyntaxError, ValueError):
            raise Undecodable from None
        if root.getroottree().docinfo.doctype:
            raise Undecodable
        self._is_changed = root.getprevious() is not None or root.getnext() is not None
        self._element(root, self.message, MOST_NESTING + 1)
        return etree.tostring(root, encoding="unicode") if self._is_changed else text

    def _element(self, element: etree._Element, place: ValueContext, depth: int) -> None:
        if not depth:
            raise Undecodable
        name = str(element.tag).rpartition("}")[2]
        row = row_named(place.table, name)
        inner = self._inside_element(place, name, row, is_root=depth > MOST_NESTING)
        if row and isinstance(row.type, Table):
            row = row.type.by_name.get(TEXT)
        for key, value in element.items():
            own = key.rpartition("}")[2]
            known = row_named(inner.table, f"@{own}")
            if (kept := self._attribute(inner, own, known, value)) != value:
                element.set(key, kept)
        if element.text:
            element.text = self._kept(place, name, row, element.text)
        for child in element:
            if isinstance(child.tag, str):
                self._element(child, inner, depth - 1)
            elif child.text:  # A comment or an instruction.
                child.text = self._noted(child.text, self._values.if_harmless(child.text))
            if child.tail:
                child.tail = self._kept(
                    place, name, None if row is None or not row.personal else row, child.tail
                )

    def _inside_element(
        self, place: ValueContext, name: str, row: Attribute | None, is_root: bool
    ) -> ValueContext:
        if not row and (message := self._catalogue.find(name)) and message.table.name == name:
            is_guarded = self._is_a_hubs or is_personal(message.table)
            self.message = place._replace(table=message.table, is_guarded=is_guarded)
            return self.message
        if not (row or is_root) and place.table and place.table.bare_list:
            return place._replace(table=place.table.entry)  # A row may have any name.
        return self._inside(place, name, row)

    def _attribute(self, place: ValueContext, name: str, row: Attribute | None, value: str) -> str:
        is_an_address = not row and value.startswith(("http://", "urn:")) and " " not in value
        return (
            self._noted(value, self._values.scanned(value))
            if is_an_address
            else self._kept(place, name, row, value)
        )

    def as_csv(self, text: str) -> str:
        table, lines = (
            self.message.table and self.message.table.entry,
            io.StringIO(text, newline=""),
        )
        above, separator = self._header(lines.readlines()[:MOST_TITLE_ROWS], table)
        lines.seek(0)
        titles = "".join(lines.readline() for _ in range(above))
        written = io.StringIO()
        written.write(self._noted(titles, self._values.obscured(titles)))
        writer = csv.writer(written, delimiter=separator)
        try:
            rows = csv.reader(lines, delimiter=separator, strict=True, skipinitialspace=True)
            names = next(rows)
            columns = [(name, row_named(table, name)) for name in names]
            writer.writerow(
                name
                if row
                else self._noted(name, self._values.obscured(name, not self.message.is_guarded))
                for name, row in columns
            )
            for cells in rows:
                # With too many or too few cells, none can be told to stand under its name.
                is_aligned = len(cells) == len(names) or not self.message.is_guarded
                known = columns if is_aligned else []
                places = [*known, *[("", None)] * (len(cells) - len(known))][: len(cells)]
                writer.writerow(
                    self._kept(self.message, *own, cell)
                    for own, cell in zip(places, cells, strict=True)
                )
        except csv.Error:
            raise Undecodable from None
        return written.getvalue() if self._is_changed else text

    def _header(self, lines: list[str], table: Table | None) -> tuple[int, str]:
        for above, line in enumerate(lines):
            known, separator = max(
                (sum(bool(row_named(table, cell)) for cell in cells_of(line, each)), each)
                for each in SEPARATORS
            )
            if known > 1:
                return above, separator
        raise Undecodable

    def as_form(self, text: str) -> str:
        if not all("=" in pair for pair in text.split("&")):
            raise Undecodable
        place = ValueContext(None, is_guarded=True)
        return masked_pairs(
            text, self._values, lambda name, value: self._values.kept(place, name, None, value)
        )


def masked_pairs(text: str, values: ValueMasker, kept: Callable[[str, str], str]) -> str:
    """A form or a query string. What stays is left as it was written."""

    def as_written(raw: str, decoded: str, new: str) -> str:
        return raw if new == decoded else quote_plus(new, safe="*[]")

    pairs = []
    for pair in text.split("&"):
        raw_name, equals, raw_value = pair.partition("=")
        name, value = unquote_plus(raw_name), unquote_plus(raw_value)
        shown = (
            values.scanned(name, strictly=True) if name.isidentifier() else values.if_harmless(name)
        )
        pairs.append(
            as_written(raw_name, name, shown)
            + equals
            + as_written(raw_value, value, kept(name, value))
        )
    return "&".join(pairs)


def _written(value: Any) -> str:
    if isinstance(value, _Object):
        return "{" + ",".join(f"{_written(key)}:{_written(each)}" for key, each in value) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_written, value)) + "]"
    return value if isinstance(value, _Number) else json.dumps(value, ensure_ascii=False)
