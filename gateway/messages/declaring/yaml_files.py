"""Reads YAML files that hold no tables, and looks up the Python names that YAML files give."""

import pkgutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.resources.abc import Traversable
from typing import Any, NamedTuple

import yaml

from gateway.messages.faults import Fault
from gateway.messages.formats.text import text_of_file
from gateway.model.problem import SetupError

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
        except (yaml.YAMLError, TypeError, ValueError, AttributeError, ImportError, Fault) as error:
            raise SetupError(f"{self.place}: {error}") from error


def read_file(file: Traversable) -> Declaration:
    place = str(file)
    with Declaration(place).reporting_errors():
        content = yaml.load(text_of_file(file), yaml.CSafeLoader)
        return Declaration(place, dict(content))


Resolver = Callable[[str], Any]


def deferred(name: str) -> Any:
    """Return a stand-in for the named function, which imports it only when it is called."""
    return lambda *arguments: resolve(name)(*arguments)


def resolve(name: str) -> Any:
    """Import the function or model that has this dotted name inside the package."""
    return pkgutil.resolve_name(f"gateway.{name}")
