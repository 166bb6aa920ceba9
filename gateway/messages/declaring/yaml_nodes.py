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


class _DictWithLines(dict[Any, Any]):
    # The line number of each key.
    lines: dict[Any, int]


class _ListWithLines(list[Any]):
    # The line number of each entry.
    lines: list[int]


class UniqueKeyComposer(yaml.composer.Composer):
    """Makes a loader refuse a key that a mapping repeats. PyYAML would keep the last, silently."""

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        first_lines: dict[str, int] = {}
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                continue
            if key.value in first_lines:
                problem = f"{key.value} is given twice, first on line {first_lines[key.value]}"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            first_lines[key.value] = _line_of(key)
        return node


class LineRecordingLoader(UniqueKeyComposer, yaml.CSafeLoader):
    """A YAML loader that records each value's line. Dates, and codes like NO or 007, stay text."""

    def __init__(self, text: str) -> None:
        # Python's composer, since deep nesting would crash the C one.
        yaml.CSafeLoader.__init__(self, text)
        yaml.composer.Composer.__init__(self)

    def build_dict(self, node: yaml.MappingNode) -> _DictWithLines:
        # This also merges the keys under `<<` into `node.value`.
        mapping = _DictWithLines(self.construct_mapping(node, deep=True))
        mapping.lines = {self.construct_object(key): _line_of(key) for key, _ in node.value}
        return mapping

    def build_list(self, node: yaml.SequenceNode) -> _ListWithLines:
        entries = _ListWithLines(self.construct_sequence(node, deep=True))
        entries.lines = [_line_of(entry) for entry in node.value]
        return entries

    def build_scalar(self, node: yaml.ScalarNode) -> Any:
        """Convert only true, false and plainly written numbers."""
        text = node.value
        if text.lower() in ("true", "false"):
            return text.lower() == "true"
        if re.fullmatch(r"-?(0|[1-9][0-9]{0,18})", text):
            return int(text)
        if re.fullmatch(r"-?[0-9]+\.[0-9]+", text):
            return float(text)
        return text


LineRecordingLoader.add_constructor(f"{_TAG}map", LineRecordingLoader.build_dict)
LineRecordingLoader.add_constructor(f"{_TAG}seq", LineRecordingLoader.build_list)
for _kind in ("bool", "int", "float", "timestamp", "value"):
    LineRecordingLoader.add_constructor(_TAG + _kind, LineRecordingLoader.build_scalar)


def _line_of(node: yaml.Node) -> int:
    return node.start_mark.line + 1


@dataclass(frozen=True)
class YamlNode:
    """A value in a file. `name` labels its mistakes, such as with a table or a row."""

    # One list, shared by all the nodes of all the files that are loaded together.
    mistakes: list[str]
    file: Traversable
    line: int = 1
    name: str = ""
    value: Any = None
    # The subfolder of a built-in file.
    market: str = ""

    def report(self, complaint: str) -> None:
        """Record a mistake at this node, unless it is recorded already."""
        about = f"{self.name}: " if self.name else ""
        mistake = f"{self.file}:{self.line}: {printable(about + complaint, most=500)}"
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
        """Return the node at a key or index. A missing one has no value, and this node's line."""
        try:
            value = self.value[key]
            line = self.value.lines[key]
        except (LookupError, TypeError, AttributeError):
            value = None
            line = self.line
        return self._with(line=line, name=self.name, value=value)

    def labelled(self, name: object) -> "YamlNode":
        """Return this node with another label for its mistakes."""
        return self._with(line=self.line, name=str(name), value=self.value)

    def _with(self, line: int, name: str, value: Any) -> "YamlNode":
        # Every start makes thousands of nodes, and `dataclasses.replace` is slower.
        return YamlNode(
            self.mistakes, self.file, line=line, name=name, value=value, market=self.market
        )

    def read(self, shape: type[T]) -> T | None:
        """Convert the value to a type. If it does not fit, record the mistake and return None."""
        try:
            return msgspec.convert(self.value, shape)
        except msgspec.ValidationError as error:
            self.report(_reword(str(error)))
            return None


def _reword(complaint: str) -> str:
    """Put one of msgspec's errors in words for the author of a YAML file."""
    what, _, where = complaint.replace("`", "").partition(" - at ")
    what = what.replace("Object contains unknown field", "a format cannot say")
    what = re.sub("Object missing required field (.*)", r"\1 is required", what)
    if re.match("Expected str.*, got (int|float|bool)", what):
        what = "must be text; put it in quotes"
    return f"{where.replace('$.', '')}: {what}" if where else what


class Mistakes(SetupError):
    """All the mistakes in some YAML files, one on each line, in the order of their places."""

    def __init__(self, mistakes: Iterable[str]) -> None:
        super().__init__("\n".join(sorted(mistakes, key=_file_and_line)))


def _file_and_line(mistake: str) -> tuple[str, int]:
    file, *rest = re.split(r":([0-9]+): ", mistake, maxsplit=1)
    if not rest:
        return file, 0
    line, _complaint = rest
    return file, int(line)


class Declarations(NamedTuple):
    """Some YAML files, whose sections are read as one."""

    files: list[YamlNode]

    def sections(self, section: str) -> list[YamlNode]:
        """Return the section of this name from each file that has it."""
        return [file[section].labelled(section) for file in self.files if file[section].value]

    def entries(self, section: str) -> dict[str, YamlNode]:
        """Return a section's entries from all files, by name. A repeated name is a mistake."""
        entries: dict[str, YamlNode] = {}
        for node in self.sections(section):
            for name in node.read(dict[str, Any]) or ():
                entry = node[name].labelled(name)
                if name in entries:
                    entry.report(f"is also in {entries[name].file.name}")
                else:
                    entries[name] = entry
        return entries


def read_yaml(file: Traversable, mistakes: list[str], sections: Sequence[str]) -> YamlNode:
    """Read a file that may have these sections. Its value is None if it cannot be read."""
    node = YamlNode(mistakes, file)
    try:
        content = yaml.load(text_of_file(file), LineRecordingLoader)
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
