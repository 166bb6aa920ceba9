"""The paths in a partner's mappings, which address the attributes of a built-in message.

A step is a name; `..`, the entry that holds this one; `list[]`, the only entry of a list; or
`list[name=CODE]`, the only one with that code.
"""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

from gateway.messages.declaring.tables import value_at
from gateway.messages.document import Record
from gateway.messages.faults import General, shown

UP = ".."
ID, NOW, PARTY, REQUEST, TODAY = "$id", "$now", "$party", "$request", "$today"
_STEP = re.compile(r"([^.\[\]/]+)(\[(?:(\w+)=([\w-]+))?\])?")


class Step(NamedTuple):
    name: str
    picks_one: bool = False
    by: str | None = None
    code: str | None = None

    def among(self, entries: Sequence[Any]) -> list[Any]:
        return [each for each in entries if not self.by or each.get(self.by) == self.code]


@cache
def steps_of(path: str) -> tuple[Step, ...]:
    if path.startswith(f"{REQUEST}."):  # The rest is the partner's, whose names may hold dots.
        return Step(REQUEST), Step(path.removeprefix(f"{REQUEST}."))
    *ups, rest = path.split("/")
    matches = [_STEP.fullmatch(each) for each in rest.split(".")]
    if not all(matches) or set(ups) - {UP}:
        raise ValueError(f"{path} is no path; write it like ../name.list[name=CODE].name")
    down = (Step(each[1], bool(each[2]), each[3], each[4]) for each in matches if each)
    return *map(Step, ups), *down


def get(record: Record, steps: Sequence[Step]) -> Any:
    value: Any = record
    for step in steps:
        value = value_at(value, step.name) if steps[0].name == REQUEST else value.get(step.name)
        if step.picks_one:
            value, *others = step.among(value or ()) or [None]
            if others:
                complaint = f"has room for one of {step.name}, and there are {len(others) + 1}"
                raise General.REPEATED.fault(complaint)
        if value is None:
            return None
    return value


def put(record: Record, steps: Sequence[Step], value: Any) -> None:
    """Set the value at a path. Several attributes may map to one path, if they agree."""
    step, *rest = steps
    if rest:
        inner: Record = {}
        put(inner, rest, value)
        value = inner
    if not step.picks_one:
        record[step.name] = merged(record.get(step.name), value, step.name)
    elif existing := step.among(entries := record.setdefault(step.name, [])):
        merged(existing[0], value, step.name)
    else:
        entries.append(value | {step.by: step.code} if step.by else value)


def merged(old: Any, new: Any, name: str) -> Any:
    if isinstance(old, dict):
        old |= {key: merged(old.get(key), each, key) for key, each in new.items()}
    elif isinstance(old, list) and old != new:
        old += [each for each in new if each not in old]
    elif old not in (None, new):
        raise General.REPEATED.fault(f"gives {name} as both '{shown(old)}' and '{shown(new)}'")
    return new if old is None else old
