"""YAML values that know their file and line, so that a mistake can be reported with its place."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib.resources.abc import Traversable
from typing import Any, NamedTuple, TypeVar

import msgspec
import yaml

from gateway.messages.faults import Fault, either
from gateway.messages.formats.text import text_of_file
from gateway.model.problem import SetupError, printable

T = TypeVar("T")

_TAG = "tag:yaml.org,2002:"


class _Mapping(dict[Any, Any]):
    lines: dict[Any, int]


class _Sequence(list[Any]):
    lines: list[int]


class _Loader(yaml.composer.Composer, yaml.CSafeLoader):
    """Records each value's line. Dates, and codes like NO or 007, stay text."""

    def __init__(self, text: str) -> None:
        # Python's composer, since deep nesting would crash the C one.
        yaml.CSafeLoader.__init__(self, text)
        yaml.composer.Composer.__init__(self)

    def mapping(self, node: yaml.MappingNode) -> _Mapping:
        seen = set()
        for key, _ in node.value:
            if (text := str(key.value)) in seen:
                raise yaml.MarkedYAMLError(None, None, f"{text} is given twice", key.start_mark)
            seen.add(text)
        keys = _Mapping(self.construct_mapping(node, deep=True))
        keys.lines = {self.construct_object(k): k.start_mark.line + 1 for k, _ in node.value}
        return keys

    def sequence(self, node: yaml.SequenceNode) -> _Sequence:
        entries = _Sequence(self.construct_sequence(node, deep=True))
        entries.lines = [each.start_mark.line + 1 for each in node.value]
        return entries

    def scalar(self, node: yaml.ScalarNode) -> Any:
        if node.value.lower() in ("true", "false"):
            return node.value.lower() == "true"
        if re.fullmatch(r"-?(0|[1-9][0-9]{0,18})", node.value):
            return int(node.value)
        return float(node.value) if re.fullmatch(r"-?[0-9]+\.[0-9]+", node.value) else node.value


_Loader.add_constructor(f"{_TAG}map", _Loader.mapping)
_Loader.add_constructor(f"{_TAG}seq", _Loader.sequence)
for _kind in ("bool", "int", "float", "timestamp"):
    _Loader.add_constructor(_TAG + _kind, _Loader.scalar)


@dataclass(frozen=True)
class YamlNode:
    """A value in a file. `name` labels its mistakes, such as with a table or a row."""

    mistakes: list[str]
    file: Traversable
    line: int = 1
    name: str = ""
    value: Any = None
    # The subfolder of a built-in file.
    market: str = ""

    def report(self, complaint: str) -> None:
        about = f"{self.name}: " if self.name else ""
        mistake = f"{self.file}:{self.line}: {printable(about + complaint, 500)}"
        if mistake not in self.mistakes:
            self.mistakes.append(mistake)

    @contextmanager
    def reporting_errors(self) -> Iterator[Any]:
        """Yield the value. An error in the block is recorded as a mistake, and not raised."""
        try:
            yield self.value
        except KeyError as error:
            self.report(f"{error} is missing or unknown")
        except (ValueError, TypeError, AttributeError, ImportError, Fault, re.error) as error:
            self.report(str(error))

    def __getitem__(self, key: Any) -> "YamlNode":
        """A missing key gives a node with no value, on this node's line."""
        try:
            value, line = self.value[key], self.value.lines[key]
        except (LookupError, TypeError, AttributeError):
            value, line = None, self.line
        return YamlNode(self.mistakes, self.file, line, self.name, value, self.market)

    def labelled(self, name: object) -> "YamlNode":
        return YamlNode(self.mistakes, self.file, self.line, str(name), self.value, self.market)

    def read(self, shape: type[T]) -> T | None:
        try:
            return msgspec.convert(self.value, shape)
        except msgspec.ValidationError as error:
            self.report(_reword(str(error)))
            return None


def _reword(complaint: str) -> str:
    what, _, where = complaint.replace("`", "").partition(" - at ")
    what = what.replace("Object contains unknown field", "a format cannot say")
    what = re.sub("Object missing required field (.*)", r"\1 is required", what)
    if re.match("Expected str.*, got (int|float|bool)", what):
        what = "must be text; put it in quotes"
    return f"{where.replace('$.', '')}: {what}" if where else what


class Mistakes(SetupError):
    def __init__(self, mistakes: Iterable[str]) -> None:
        def location(mistake: str) -> tuple[str, int]:
            file, *rest = re.split(r":([0-9]+): ", mistake, maxsplit=1)
            return file, int(rest[0]) if rest else 0

        super().__init__("\n".join(sorted(mistakes, key=location)))


class Declarations(NamedTuple):
    """Some YAML files, whose sections are read as one."""

    files: list[YamlNode]

    def sections(self, section: str) -> list[YamlNode]:
        return [each[section].labelled(section) for each in self.files if each[section].value]

    def entries(self, section: str) -> dict[str, YamlNode]:
        entries: dict[str, YamlNode] = {}
        for node in self.sections(section):
            for name in node.read(dict[str, Any]) or ():
                entry = node[name].labelled(name)
                if (first := entries.setdefault(name, entry)) is not entry:
                    entry.report(f"is also in {first.file.name}")
        return entries


def read_yaml(file: Traversable, mistakes: list[str], sections: Sequence[str]) -> YamlNode:
    """Read a file that may have these sections. Its value is None if it cannot be read."""
    node = YamlNode(mistakes, file)
    try:
        content = yaml.load(text_of_file(file), _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        replace(node, line=line).report(f"This cannot be read as YAML: {error.problem}")
        return node
    except (yaml.YAMLError, SetupError, OSError, ValueError, TypeError, RecursionError) as error:
        node.report(f"This cannot be read: {error}")
        return node
    node = replace(node, value={} if content is None else content)
    for name in node.read(dict[str, Any]) or ():
        if name not in sections:
            node[name].report(f"A format cannot say {name}; a file holds {either(sections)}")
    return node
