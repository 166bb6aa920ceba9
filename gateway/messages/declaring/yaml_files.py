"""Reads YAML files that hold no tables, and looks up the Python names that YAML files give."""

import pkgutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.resources.abc import Traversable
from typing import Any, NamedTuple

import yaml

from gateway.messages.declaring.yaml_nodes import LineRecordingLoader
from gateway.messages.faults import Fault
from gateway.messages.formats.text import text_of_file
from gateway.model.problem import SetupError, printable

# The hubs' replaceable mappings. They lie in `mappings/`, but are no part of the catalogue.
HUB_MAPPINGS = ("estfeed.yaml", "estfeed-metering.yaml")


class Declaration(NamedTuple):
    """Some YAML content, `spec`, and the place that an error in it is reported at."""

    place: str
    spec: Any = None

    @contextmanager
    def reporting_errors(self) -> Iterator[Any]:
        """Yield the content. An error in the block becomes a SetupError that names the place."""
        try:
            yield self.spec
        except KeyError as error:
            raise SetupError(f"{self.place}: {error} is missing or unknown") from error
        except (TypeError, ValueError, AttributeError, ImportError, Fault) as error:
            raise SetupError(f"{self.place}: {error}") from error


def read_file(file: Traversable) -> Declaration:
    content = load_file(file, partial(yaml.load, Loader=LineRecordingLoader))
    if not isinstance(content, dict):
        raise SetupError(f"{file}: it must be a mapping of names to values")
    return Declaration(str(file), content)


def load_file(file: Traversable, load: Callable[[str], Any]) -> Any:
    """Read a file with a YAML loader. Raise a SetupError that names a mistake and its line."""
    try:
        text = text_of_file(file)
        return load(text)
    except OSError as error:
        raise SetupError(f"{file}: it cannot be read: {error.strerror}") from None
    except RecursionError:
        raise SetupError(f"{file}: it is nested too deeply") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, text.find(chr(error.character))) + 1
        problem = f"YAML does not allow the character U+{error.character:04X}"
        raise SetupError(f"{file}, line {line}: {problem}") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise SetupError(f"{file}, line {line}: {_problem_in_words(error, text)}") from None


def _problem_in_words(error: yaml.MarkedYAMLError, text: str) -> str:
    if error.problem_mark and text.endswith("$", 0, error.problem_mark.index):
        return "inside { } or [ ], a value with ${...} needs quotes"
    problem = ", ".join(filter(None, [error.context, error.problem]))
    return printable(problem, most=300)


Resolver = Callable[[str], Any]


def deferred(name: str) -> Any:
    """Return a stand-in for the named function, which imports it only when it is called."""
    return lambda *arguments: resolve(name)(*arguments)


def resolve(name: str) -> Any:
    """Import the function or model that has this dotted name inside the package."""
    return pkgutil.resolve_name(f"gateway.{name}")
