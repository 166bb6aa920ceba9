"""The YAML of exchange files, in which what a user wrote is sent as it was written.

PyYAML follows YAML 1.1, where NO is false and 12:30 is 750. Here an unquoted scalar stays text
until its place in the file asks for data.
"""

import re
from collections.abc import Callable
from typing import Any

import yaml

from gateway.messages.declaring.yaml_nodes import UniqueKeyComposer
from gateway.replay.json_values import WrittenNumber, number_of

_TAG = "tag:yaml.org,2002:"
_UNQUOTED = "!unquoted"
_NULLS = ("", "~", "null", "Null", "NULL")
_BOOLEANS = {
    **dict.fromkeys(["true", "True", "TRUE", "yes"], True),
    **dict.fromkeys(["false", "False", "FALSE", "no"], False),
}
# JSON's numbers. The exponent is short, since an id in hexadecimal may be digits and one e.
_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]{1,3})?\Z")
# Fractions that YAML allows and JSON does not, such as +1.5, .5 and 5.
_LOOSE_FRACTION = re.compile(r"([-+]?(0|[1-9][0-9]{0,17})\.[0-9]*|\.[0-9]+)([eE][-+][0-9]{1,2})?")


class Unquoted(str):
    """A scalar without quotes, which may stand for a number, a boolean or null."""


def is_null(value: Any) -> bool:
    return isinstance(value, Unquoted) and value in _NULLS


def as_data(value: Any, number: Callable[[str], Any] = number_of) -> Any:
    """Give each unquoted scalar in a value its type. The names in a mapping stay text."""
    if isinstance(value, dict):
        return {name: as_data(inner, number) for name, inner in value.items()}
    if isinstance(value, list):
        return [as_data(entry, number) for entry in value]
    if not isinstance(value, Unquoted):
        return value
    if is_null(value):
        return None
    text = str(value)
    if _NUMBER.match(text):
        return number(text)
    if _LOOSE_FRACTION.fullmatch(text):
        return float(text)
    return _BOOLEANS.get(text, text)


class _Loader(UniqueKeyComposer, yaml.SafeLoader):
    def __init__(self, text: str) -> None:
        yaml.SafeLoader.__init__(self, text)

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        """Give a tag to a node that is written without one."""
        is_unquoted = kind is yaml.ScalarNode and implicit[0]
        if is_unquoted and value != "<<":
            return _UNQUOTED
        return super().resolve(kind, value, implicit)  # type: ignore[no-untyped-call, unused-ignore]

    def build_mapping(self, node: yaml.MappingNode) -> dict[str, Any]:
        self.flatten_mapping(node)  # Merges the keys under `<<`.
        mapping = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _mistake(key, "a key must be text; put a value that starts with { in quotes")
            mapping[_text_of(key)] = self.construct_object(value, deep=True)
        return mapping

    def build_list(self, node: yaml.SequenceNode) -> list[Any]:
        return self.construct_sequence(node, deep=True)

    def build_scalar(self, node: yaml.ScalarNode) -> str:
        text = _text_of(node)
        return text if node.tag == f"{_TAG}str" else Unquoted(text)

    def refuse_tag(self, node: yaml.Node) -> None:
        tag = node.tag.replace(_TAG, "!!")
        raise _mistake(node, f"the tag {tag} is not supported; if it is text, put it in quotes")


# Setting the whole table leaves out the types that JSON lacks, such as !!binary and !!set.
_Loader.yaml_constructors = {}
_Loader.add_constructor(None, _Loader.refuse_tag)
_Loader.add_constructor(f"{_TAG}map", _Loader.build_mapping)
_Loader.add_constructor(f"{_TAG}seq", _Loader.build_list)
_Loader.add_constructor(_UNQUOTED, _Loader.build_scalar)
for _kind in ("str", "null", "bool", "int", "float", "timestamp", "merge"):
    _Loader.add_constructor(_TAG + _kind, _Loader.build_scalar)


def _text_of(node: yaml.Node) -> str:
    """Return a scalar's text. JSON writes a character beyond U+FFFF as two escapes."""
    if not isinstance(node, yaml.ScalarNode):
        raise _mistake(node, "its tag is that of a single value")
    try:
        return str(node.value).encode("utf-16", "surrogatepass").decode("utf-16")
    except UnicodeDecodeError:
        raise _mistake(node, "an escape stands for half of a character") from None


def _mistake(node: yaml.Node, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)


def load(text: str) -> Any:
    """Read YAML into dicts, lists and text. Raise a YAMLError if it has a mistake."""
    return yaml.load(text, _Loader)


class _Dumper(yaml.SafeDumper):
    """Writes YAML for people to edit: with no aliases, and text of several lines as a block."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def write_text(self, text: str) -> yaml.ScalarNode:
        style = None
        if "\x85" in text:  # Unless it is escaped, YAML reads it as a line feed.
            style = '"'
        elif "\n" in text:
            style = "|"
        elif as_data(Unquoted(text)) != text:
            style = "'"
        return self.represent_scalar(f"{_TAG}str", text, style)

    def write_number(self, number: WrittenNumber) -> yaml.ScalarNode:
        # The tag that YAML 1.1 would give it is the one that need not be written.
        tag = self.resolve(yaml.ScalarNode, repr(number), (True, False))
        return self.represent_scalar(tag, repr(number))


_Dumper.add_representer(str, _Dumper.write_text)
_Dumper.add_representer(WrittenNumber, _Dumper.write_number)


def dump(content: object) -> str:
    """Write the content of an exchange file as YAML."""
    return yaml.dump(
        content,
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        width=100,
        default_flow_style=None,
    )
