"""Detects a name that comes twice in a JSON object, which the fast decoder must not accept.

msgspec silently keeps the last of two equal names. So the decoder counts the strings, both names
and values, that its decoded objects account for. If a name was repeated, the text has more.
"""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from msgspec import UNSET

from gateway.estonia.metering.packing import Array


class StringCounter:
    """Counts the strings of one batch. `texts` is empty if it was not decoded from JSON text."""

    def __init__(self, texts: Sequence[str]) -> None:
        self._texts = texts
        self._strings = 0
        self._quotes_in_ignored_values = 0

    def count_objects(self, objects: Sequence[Any], required_strings: int) -> None:
        """Count the strings of the required and the ignored attributes, in objects of one type."""
        self._strings += required_strings * len(objects)
        if not (objects and self._texts):
            return
        for getter in objects[0].ignored_getters:
            raw_values = list(filter(None, map(getter, objects)))
            self._strings += len(raw_values)  # One name for each.
            self._quotes_in_ignored_values += b"".join(raw_values).count(b'"')

    def count_optional(
        self, column: list[Any], is_text: bool = False
    ) -> tuple[Array | slice, list[Any]]:
        """Count the strings of an optional attribute, given its value in each object.

        Returns the positions in `column` that are neither absent nor null, and the values there.
        """
        strings_a_value = 2 if is_text else 1  # The name is always one.
        if all(column):  # UNSET and None are false.
            self._strings += strings_a_value * len(column)
            return slice(None), column
        absent = column.count(UNSET)
        if absent == len(column):
            return slice(0), []
        has_value = [value is not UNSET and value is not None for value in column]
        values = list(compress(column, has_value))
        nulls = len(column) - len(values) - absent
        self._strings += strings_a_value * len(values) + nulls
        return np.flatnonzero(np.frombuffer(bytes(has_value), bool)), values

    def accounts_for_texts(self) -> bool:
        """Whether the texts have just the quotation marks that were counted."""
        if not self._texts:
            return True
        counted = 2 * self._strings + self._quotes_in_ignored_values
        return counted == sum(map(_count_quotes, self._texts))


def _count_quotes(text: str) -> int:
    characters = np.frombuffer(text.encode(errors="replace"), np.uint8)
    return int(np.count_nonzero(characters == ord('"')))
