"""Each message's sample, as the content of its JSON form."""

import csv
import json

from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.messages.loader import built_in_catalogue
from gateway.messages.translation import read_message
from tests.support.estonia import ROOT


def sample(name):
    """From `samples/`; for the messages of a resource, from its table's examples."""
    table = built_in_catalogue().messages[name].table
    file = next((ROOT / "samples").rglob(f"{name}.*"), None)
    if file is None:
        rows = [row for row in table.entry.attributes if not row.read_only]
        example = {row.name: row.example for row in rows}
        return [example] if table.bare_list else example
    text = file.read_text("utf-8")
    if file.suffix == ".xml":
        reading = read_message(built_in_catalogue(), Source(text.encode()))
        return json.loads(b"".join(reading.encode(Format.JSON)))
    if file.suffix == ".json":
        return json.loads(text)
    numbers = {row.name for row in table.entry.attributes if row.type.name == "integer"}
    rows = csv.DictReader(text.splitlines())
    return [{k: int(v) if k in numbers else v for k, v in row.items() if v} for row in rows][:40]
