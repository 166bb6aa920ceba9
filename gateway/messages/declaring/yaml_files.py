"""Plain YAML files that hold no tables: the hubs' replaceable mappings."""

import pkgutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.resources.abc import Traversable
from typing import Any, NamedTuple

import yaml

from gateway.messages.faults import Fault
from gateway.messages.formats.text import text_of_file
from gateway.model.problem import SetupError

HUB_MAPPINGS = ("estfeed.yaml", "estfeed-metering.yaml")


class Declaration(NamedTuple):
    place: str
    spec: Any = None

    @contextmanager
    def reporting_errors(self) -> Iterator[Any]:
        try:
            yield self.spec
        except KeyError as error:
            raise SetupError(f"{self.place}: {error} is missing or unknown") from error
        except (yaml.YAMLError, TypeError, ValueError, AttributeError, ImportError, Fault) as error:
            raise SetupError(f"{self.place}: {error}") from error


def read_file(file: Traversable) -> Declaration:
    with Declaration(str(file)).reporting_errors():
        return Declaration(str(file), dict(yaml.load(text_of_file(file), yaml.CSafeLoader)))


Resolver = Callable[[str], Any]


def deferred(name: str) -> Any:
    """As `resolve`, for a function that is imported only when it is called."""
    return lambda *arguments: resolve(name)(*arguments)


def resolve(name: str) -> Any:
    """A function or model that the data refers to, by its dotted name inside the package."""
    return pkgutil.resolve_name(f"gateway.{name}")
