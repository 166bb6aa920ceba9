"""Checks that a partner's route is not at, or under, one of the gateway's."""

import re
from collections.abc import Mapping

from gateway.messages.catalogue import FORMATS_PATH, REGISTER_PATH, SOAP_PATH, Catalogue

# Besides the catalogue's. A test compares this list with the routes that are served.
_RESERVED = (
    *("/adapter", "/auth", "/console", "/demo", "/docs", "/health", "/metrics", "/oauth"),
    *("/openapi.json", "/ready", "/realms", "/reference", "/schema.xsd"),
    *(FORMATS_PATH, REGISTER_PATH, SOAP_PATH),
)


def check_path(path: str, base: Catalogue, taken: Mapping[str, str]) -> None:
    """`taken` maps each partner path to its format's name."""
    if not re.fullmatch(r"(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*)+", path):
        raise ValueError(f"'{path}' is no plain path, like /partner/points")
    parents = (each.path.rpartition("/")[0] for each in base.operations.values())
    resources = (each for resource in base.resources.values() for each in resource.paths)
    for prefix in (*_RESERVED, *parents, *resources):
        if path.lower().startswith(prefix):
            raise ValueError(f"{path} starts with {prefix}, which is the gateway's own")
    if any(each.paths and each.paths.match(path) for each in base.markets.values()):
        raise ValueError(f"{path} is a route of the hub, which the gateway keeps for itself")
    if path in taken:
        raise ValueError(f"{path} is already a route of {taken[path]}")
