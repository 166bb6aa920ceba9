"""Rewrites a recorded request, so that it asks for the revision that once answered it."""

from contextlib import suppress
from dataclasses import replace
from urllib.parse import parse_qs

from lxml import etree

from gateway.messages.catalogue import Catalogue, Operation
from gateway.messages.formats import xml
from gateway.model.problem import Refusal
from gateway.replay import json_values
from gateway.replay.exchanges import ExchangeRequest

_REVISION_ATTRIBUTES = ("revision", "toRevision")


def pinned(catalogue: Catalogue, request: ExchangeRequest, revision: int) -> ExchangeRequest | None:
    """Return the request with the revision added, or None if it has one, or can have none."""
    route, _, query = request.path.partition("?")
    text = request.text or ""
    with suppress(Refusal, ValueError):
        if route in catalogue.soap_paths:
            return _pinned_soap(catalogue, request, revision)
        at_route = (each for each in catalogue.operations.values() if each.path == route)
        name = _revision_attribute(next(at_route, None))
        if name is None:
            return None
        if request.method.upper() == "GET":
            path = f"{route}?{name}={revision}&{query}".removesuffix("&")
            return None if name in parse_qs(query) else replace(request, path=path)
        if text.lstrip().startswith("<"):
            return _with_child(request, xml.tree(text), name, revision)
        content = json_values.decode(text or "{}")
        if isinstance(content, dict) and content.get(name) is None:
            return replace(request, json=content | {name: revision}, body=None)
    return None


def _revision_attribute(operation: object) -> str | None:
    """Return the attribute by which a request that only reads names a revision."""
    if not isinstance(operation, Operation) or operation.writes:
        return None
    attributes = operation.request.table.by_name
    return next((name for name in _REVISION_ATTRIBUTES if name in attributes), None)


def _pinned_soap(
    catalogue: Catalogue, request: ExchangeRequest, revision: int
) -> ExchangeRequest | None:
    message = xml.tree(request.text or "").find("{*}Body/*")
    if message is None:
        return None
    name = _revision_attribute(catalogue.over_soap(etree.QName(message).localname))
    return _with_child(request, message, name, revision) if name else None


def _with_child(
    request: ExchangeRequest, message: etree._Element, name: str, revision: int
) -> ExchangeRequest | None:
    if message.find(f"{{*}}{name}") is not None:
        return None
    child = etree.SubElement(message, etree.QName(etree.QName(message).namespace, name))
    child.text = str(revision)
    return replace(request, body=etree.tostring(message.getroottree(), encoding="unicode"))
