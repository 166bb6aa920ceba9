"""Writes a long list fast: encodes each row shape once, as a template, and fills it in."""

import re
from collections.abc import Callable, Hashable, Iterator
from datetime import datetime
from operator import itemgetter
from typing import Any

import orjson

from gateway.messages.document import Record
from gateway.model.listing import TemplatedRows

# The texts between the placeholders, and a getter that interleaves a row's values with them.
_RowTemplate = tuple[tuple[str, ...], Callable[[Any], Any]]


def fill_templates(
    entries: TemplatedRows[Record],
    instant_text: Callable[[datetime], str],
    write: Callable[[Record], bytes],
    between: str = "",
) -> Iterator[bytes]:
    """Yield a chunk for each batch, exactly as `write` would encode its entries.

    `instant_text` gives what `write` makes of an instant.
    """

    def text_of(value: str | float | datetime) -> str:
        return instant_text(value) if isinstance(value, datetime) else str(value)

    def encode(value: datetime | list[float]) -> str | list[str]:
        if isinstance(value, datetime):
            return text_of(value)
        return orjson.dumps(value)[1:-1].decode().split(",") if value else []

    def template_of(shape: Hashable) -> _RowTemplate:
        placeholders = [text_of(each) for each in entries.blanks]
        pattern = re.compile("|".join(map(re.escape, placeholders)))
        text = write(entries.build(shape, *entries.blanks)).decode()
        order = [len(placeholders)]
        for index, match in enumerate(pattern.findall(text), len(placeholders) + 1):
            order += placeholders.index(match), index
        return tuple(pattern.split(text)), itemgetter(*order)

    templates: dict[Hashable, _RowTemplate] = {}
    for batch in entries.batches(encode):
        pieces = []
        for shape, values in batch:
            texts, pick = templates.get(shape) or templates.setdefault(shape, template_of(shape))
            pieces.append("".join(pick(values + texts)))
        if pieces:
            yield between.join(pieces).encode()
