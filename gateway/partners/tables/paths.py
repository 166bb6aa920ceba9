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
# The variables that a mapping may name, and then the one that `defaults` may.
ID = "$id"
NOW = "$now"
PARTY = "$party"
REQUEST = "$request"
TODAY = "$today"
_STEP = re.compile(r"(?P<name>[^.\[\]/]+)(?P<brackets>\[(?:(?P<by>\w+)=(?P<code>[\w-]+))?\])?")


class Step(NamedTuple):
    """One step of a path. If it `picks_one` entry of a list, it may choose `by` a `code`."""

    name: str
    picks_one: bool = False
    by: str | None = None
    code: str | None = None

    def matching(self, entries: Sequence[Any]) -> list[Any]:
        return [entry for entry in entries if not self.by or entry.get(self.by) == self.code]


@cache
def parse_path(path: str) -> tuple[Step, ...]:
    """Split a path into its steps, or raise a ValueError."""
    if path.startswith(f"{REQUEST}."):
        # The rest is a path in the partner's request. Its names may hold dots, so it stays whole.
        return Step(REQUEST), Step(path.removeprefix(f"{REQUEST}."))
    *upward, downward = path.split("/")
    matches = [_STEP.fullmatch(part) for part in downward.split(".")]
    if not all(matches) or any(part != UP for part in upward):
        raise ValueError(f"{path} is no path; write it like ../name.list[name=CODE].name")
    steps_up = [Step(UP) for _ in upward]
    steps_down = [
        Step(match["name"], picks_one=bool(match["brackets"]), by=match["by"], code=match["code"])
        for match in matches
        if match
    ]
    return (*steps_up, *steps_down)


def get_value(record: Record, steps: Sequence[Step]) -> Any:
    """Return the value at a path, or None. Raise a Fault if several entries match a step."""
    is_in_request = steps[0].name == REQUEST
    value: Any = record
    for step in steps:
        value = value_at(value, step.name) if is_in_request else value.get(step.name)
        if step.picks_one:
            entries = step.matching(value or ())
            if len(entries) > 1:
                complaint = f"has room for one of {step.name}, and there are {len(entries)}"
                raise General.REPEATED.fault(complaint)
            value = entries[0] if entries else None
        if value is None:
            return None
    return value


def put_value(record: Record, steps: Sequence[Step], value: Any) -> None:
    """Set the value at a path. Several rows may map to one path, if their values agree."""
    step, *rest = steps
    if rest:
        inner: Record = {}
        put_value(inner, rest, value)
        value = inner
    if not step.picks_one:
        record[step.name] = merge(record.get(step.name), value, step.name)
        return
    entries = record.setdefault(step.name, [])
    if existing := step.matching(entries):
        merge(existing[0], value, step.name)
    elif step.by:
        entries.append(value | {step.by: step.code})
    else:
        entries.append(value)


def merge(old: Any, new: Any, name: str) -> Any:
    """Merge two values of the attribute `name`, and return the result.

    An old dict or list is extended in place. Plain values that differ raise a Fault.
    """
    if old is None:
        return new
    if isinstance(old, dict):
        old |= {key: merge(old.get(key), value, key) for key, value in new.items()}
    elif isinstance(old, list) and old != new:
        old += [entry for entry in new if entry not in old]
    elif old != new:
        raise General.REPEATED.fault(f"gives {name} as both '{shown(old)}' and '{shown(new)}'")
    return old
