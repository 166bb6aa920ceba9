"""Writes a long list fast: encodes each row shape once, as a template, and fills it in."""

import re
from collections.abc import Callable, Hashable, Iterator
from datetime import datetime
from operator import itemgetter
from typing import Any

import orjson

from gateway.messages.document import Record
from gateway.model.listing import TemplatedRows

# The fixed texts around the placeholders, and a getter. Given a row's values followed by those
# texts, the getter returns them in the order in which they are written. It is a plain tuple,
# since it is unpacked for every row.
_RowTemplate = tuple[tuple[str, ...], Callable[[Any], Any]]


def fill_templates(
    entries: TemplatedRows[Record],
    instant_text: Callable[[datetime], str],
    write: Callable[[Record], bytes],
    between: str = "",
) -> Iterator[bytes]:
    """Yield a chunk for each batch, exactly as `write` would encode its entries.

    `instant_text` gives what `write` makes of an instant. `between` separates a chunk's entries.
    """

    def encode_values(value: datetime | list[float]) -> str | list[str]:
        """Return an instant's text, or the text of each number in a list."""
        if isinstance(value, datetime):
            return instant_text(value)
        if not value:
            return []
        # One call for the whole list is far quicker than one for each number.
        without_brackets = orjson.dumps(value)[1:-1]
        return without_brackets.decode().split(",")

    def make_template(shape: Hashable) -> _RowTemplate:
        placeholders = [
            instant_text(blank) if isinstance(blank, datetime) else str(blank)
            for blank in entries.blanks
        ]
        blank_entry = entries.build(shape, *entries.blanks)
        return _split_at_placeholders(write(blank_entry).decode(), placeholders)

    templates: dict[Hashable, _RowTemplate] = {}
    for batch in entries.batches(encode_values):
        rows = []
        for shape, values in batch:
            template = templates.get(shape)
            if template is None:
                template = make_template(shape)
                templates[shape] = template
            fixed_texts, interleave = template
            rows.append("".join(interleave(values + fixed_texts)))
        if rows:
            yield between.join(rows).encode()


def _split_at_placeholders(text: str, placeholders: list[str]) -> _RowTemplate:
    """Make a template of an encoded entry whose values are the placeholders."""
    pattern = re.compile("|".join(map(re.escape, placeholders)))
    fixed_texts = tuple(pattern.split(text))
    # Indexes into `values + fixed_texts`: the first text, then each value and the text after it.
    first_text = len(placeholders)
    order = [first_text]
    for next_text, placeholder in enumerate(pattern.findall(text), start=first_text + 1):
        order.append(placeholders.index(placeholder))
        order.append(next_text)
    return fixed_texts, itemgetter(*order)
