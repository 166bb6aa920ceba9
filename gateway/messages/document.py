"""A message after decoding and before validation: dicts, lists and scalars, whatever the format."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

# In XML, an element's own text goes by this name, and its attributes by theirs after an @.
TEXT = "#text"
# A document that no table describes is held whole, under this name.
WHOLE = "#document"

# How many rows are searched for a file's header.
MOST_TITLE_ROWS = 50
# How long one row of a file may be.
LONGEST_ROW = 1 << 20

# Attribute names as the table spells them, with typed values and wire codes.
Record = dict[str, Any]


class Repeated(list[Any]):
    """The values of a repeated name: a list in XML, otherwise a mistake."""


class Blank(str):
    """The content of an empty XML element, which may be text, an object or nothing at all."""


class NumberCell(str):
    """A workbook's number as text. Its point is the decimal mark, whatever the text cells use."""


class NoHeader(Exception):
    """A CSV file or a workbook has no row that names its attributes."""


class Upload:
    """An uploaded file, as the value of an attribute that is otherwise Base64."""


class Document(NamedTuple):
    """A decoded message. `root` is the name of its root element, if it came as XML."""

    content: Any
    root: str | None = None


class Row(NamedTuple):
    """One row of a register file."""

    number: int
    names: tuple[str, ...]
    values: Sequence[Any]
    # The sheet's name. It is set only if several sheets are read.
    sheet: str = ""


def gather(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Make a dict of the pairs. A name that is repeated keeps all its values, as `Repeated`."""
    gathered: dict[str, Any] = {}
    for name, value in pairs:
        if name not in gathered:
            gathered[name] = value
        elif isinstance(gathered[name], Repeated):
            gathered[name].append(value)
        else:
            gathered[name] = Repeated([gathered[name], value])
    return gathered
