"""The fast way through a long list: each shape is written the ordinary way once, then filled in."""

import re
from collections.abc import Callable, Hashable, Iterator
from datetime import datetime
from operator import itemgetter
from typing import Any

import orjson

from gateway.messages.document import Record
from gateway.model.calendar import utc_text
from gateway.model.listing import TemplatedRows

# The texts between the blanks, and what picks an entry's pieces from its values and those texts.
_RowTemplate = tuple[tuple[str, ...], Callable[[Any], Any]]


def fill_templates(
    entries: TemplatedRows[Record], utc_as: str, write: Callable[[Record], bytes], between: str = ""
) -> Iterator[bytes]:
    """One piece for each batch, as `write` would have written its entries."""

    def text_of(value: str | float | datetime) -> str:
        return utc_text(value, utc_as) if isinstance(value, datetime) else str(value)

    def written(value: datetime | list[float]) -> str | list[str]:
        if isinstance(value, datetime):
            return text_of(value)
        return orjson.dumps(value)[1:-1].decode().split(",") if value else []

    def cut(shape: Hashable) -> _RowTemplate:
        blanks = [text_of(each) for each in entries.blanks]
        is_blank = re.compile("|".join(map(re.escape, blanks)))
        text = write(entries.build(shape, *entries.blanks)).decode()
        order = [len(blanks)]
        for place, blank in enumerate(is_blank.findall(text), len(blanks) + 1):
            order += blanks.index(blank), place
        return tuple(is_blank.split(text)), itemgetter(*order)

    templates: dict[Hashable, _RowTemplate] = {}
    for batch in entries.batches(written):
        pieces = []
        for shape, values in batch:
            texts, pick = templates.get(shape) or templates.setdefault(shape, cut(shape))
            pieces.append("".join(pick(values + texts)))
        if pieces:
            yield between.join(pieces).encode()
