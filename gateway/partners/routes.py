"""A partner's route, and the check that its path is not at, or under, one of the gateway's."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from gateway.messages.catalogue import FORMATS_PATH, REGISTER_PATH, SOAP_PATH, Catalogue, Operation
from gateway.messages.declaring.yaml_nodes import YamlNode
from gateway.partners.shapes import OperationShape
from gateway.partners.stylesheets.conversion import Conversion

# Reserved besides the paths in the catalogue. A test compares this list with the served routes.
_RESERVED = (
    "/adapter",
    "/auth",
    "/console",
    "/demo",
    "/docs",
    "/health",
    "/metrics",
    "/oauth",
    "/openapi.json",
    "/ready",
    "/realms",
    "/reference",
    "/schema.xsd",
    FORMATS_PATH,
    REGISTER_PATH,
    SOAP_PATH,
)

# How a partner's document is described: by the name of a table, or by a loaded stylesheet.
# None if it is not declared, or has a mistake.
TableOrStylesheet = str | Conversion | None


class PartnerRoute(NamedTuple):
    """An entry of a format's `operations`, with the files that it names."""

    shape: OperationShape
    # The operation that answers it.
    built_in: Operation
    # Where its mistakes are reported.
    node: YamlNode
    request: TableOrStylesheet = None
    reply: TableOrStylesheet = None
    example: bytes | None = None


def check_path(path: str, base: Catalogue, taken: Mapping[str, str]) -> None:
    """Raise a ValueError unless a format may use the path.

    `taken` has the paths that formats use already, each with its format's name.
    """
    if not re.fullmatch(r"(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*)+", path):
        raise ValueError(f"'{path}' is no plain path, like /partner/points")
    for prefix in _reserved_prefixes(base):
        if path.lower().startswith(prefix):
            raise ValueError(f"{path} starts with {prefix}, which is the gateway's own")
    if any(market.paths and market.paths.match(path) for market in base.markets.values()):
        raise ValueError(f"{path} is a route of the hub, which the gateway keeps for itself")
    if path in taken:
        raise ValueError(f"{path} is already a route of {taken[path]}")


def _reserved_prefixes(base: Catalogue) -> Iterator[str]:
    yield from _RESERVED
    for operation in base.operations.values():
        parent, _, _ = operation.path.rpartition("/")
        yield parent
    for resource in base.resources.values():
        yield from resource.paths
