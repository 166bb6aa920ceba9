"""Each message's sample, as the content of its JSON form."""

import csv
import json

from tests.support.estonia import ROOT


def sample_file(name):
    [file] = (ROOT / "samples").rglob(f"{name}.*")
    return file


def sample(name):
    file = sample_file(name)
    text = file.read_text("utf-8")
    if file.suffix == ".json":
        return json.loads(text)
    return [{k: v for k, v in row.items() if v} for row in csv.DictReader(text.splitlines())]
