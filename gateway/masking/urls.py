"""Masks the path and the query string of a journal entry. A caller may type anything into them."""

from functools import partial
from urllib.parse import quote, unquote

from gateway.masking.bodies import mask_form_pairs
from gateway.masking.routes import RouteTables
from gateway.masking.values import (
    SENSITIVE_WITHOUT_TABLE,
    ValueMasker,
    find_attribute,
    fits_strict_type,
)
from gateway.messages.catalogue import Catalogue
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.value_types import PLAIN_TYPES, Integer, Text
from gateway.messages.faults import Fault
from gateway.messages.queries.filters import condition, restore_plus
from gateway.model.listing import Filter, filters_in
from gateway.model.traffic import JournalEntry

# The tables that declare query parameters.
_PARAMETER_TABLES = (
    "ListOptions",
    "MeteringImportOptions",
    "AdapterQuery",
    "AskedPeriod",
    "AreaAsker",
    "LinkOptions",
)
_API_PREFIX_SEGMENTS = ("api", "v0", "v1")
_ROW_ID = Attribute("id", PLAIN_TYPES["integer"])
# A number this short, such as a page's, cannot be an identity number or a birth date.
_MOST_HARMLESS_DIGITS = 3


class UrlMasker:
    def __init__(self, catalogue: Catalogue, values: ValueMasker, tables: RouteTables) -> None:
        self._catalogue = catalogue
        self._values = values
        self._tables = tables

    def mask_target(self, entry: JournalEntry) -> str:
        """Return the entry's path and query string, masked."""
        path, question_mark, query = entry.target.partition("?")
        if entry.hub:  # An outgoing call, whose path matches none of our routes.
            masked_path = self._values.mask_free_text(path)
        else:
            masked_path = self._mask_path(path, entry.route)
        return masked_path + question_mark + self._mask_query(path, query)

    def _mask_path(self, path: str, route: str) -> str:
        """Mask each segment that is not the route's own, a register's name or a row's id."""
        if path == route:
            return path
        known_segments = {*route.split("/"), *self._catalogue.registers, *_API_PREFIX_SEGMENTS}
        takes_row_id = route.endswith("row_id>")

        def mask_segment(encoded: str) -> str:
            text = unquote(encoded)
            if text in known_segments or (takes_row_id and fits_strict_type(_ROW_ID, text)):
                return encoded
            looks_like_a_name = text.replace("-", "_").isidentifier()  # As a mistyped route does.
            if looks_like_a_name:
                masked = self._values.mask_free_text(text, strictly=True)
            else:
                masked = self._values.mask_digits_and_unknown_words(text)
            return quote(masked, safe="*[]")

        return "/".join(map(mask_segment, path.split("/")))

    def _mask_query(self, path: str, query: str) -> str:
        if not query:
            return query
        mask_parameter = partial(self._mask_parameter, path)
        return mask_form_pairs(query, self._values, mask_parameter)

    def _mask_parameter(self, path: str, name: str, text: str) -> str:
        """Mask a parameter's value as in a sensitive message, unless it is clearly harmless."""
        is_short_number = text.isdecimal() and len(text) <= _MOST_HARMLESS_DIGITS
        if is_short_number and not self._values.is_sensitive_name(name):
            return text
        resource_table = self._tables.resource_table(path)
        if resource_table and self._is_harmless_condition(resource_table, name, text):
            return text
        attribute = self._tables.link_attribute(path, name)
        attribute = attribute or self._find_parameter(resource_table, name)
        mask = partial(self._values.mask_value, SENSITIVE_WITHOUT_TABLE, name, attribute)
        # A query string turns the plus of an instant's offset into a space. It is still valid.
        with_plus = restore_plus(text)
        if mask(with_plus) == with_plus:
            return text
        return mask(text)

    def _find_parameter(self, resource_table: Table | None, name: str) -> Attribute | None:
        for table in (resource_table, *map(self._catalogue.tables.get, _PARAMETER_TABLES)):
            if attribute := find_attribute(table, name):
                return attribute
        return None

    def _is_harmless_condition(self, table: Table, name: str, text: str) -> bool:
        """Say whether the parameter is a valid filter, such as `id=eq.7`, with nothing personal."""
        try:
            filters = list(filters_in([condition(table, name, text)]))
        except Fault:
            return False
        return all(self._is_harmless_filter(table, each, text) for each in filters)

    def _is_harmless_filter(self, table: Table, field_filter: Filter, parameter_text: str) -> bool:
        field, operator, value = field_filter
        attribute = table.by_name[field]
        if attribute.personal:
            return False
        if isinstance(attribute.type, Integer):  # An identity number may be typed in for an id.
            numbers = value if operator == "in" else [value or 0]
            return all(fits_strict_type(attribute, str(number)) for number in numbers)
        if operator == "like" or isinstance(attribute.type, Text):
            return self._values.mask_free_text(parameter_text) == parameter_text
        return True
