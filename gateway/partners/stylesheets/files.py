"""Reads a stylesheet or a schema and the files that it refers to, within its format's folder."""

import posixpath
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote, unquote, urlsplit

from lxml import etree

from gateway.model.problem import printable

_BASE = "format:/"


class XmlFile(NamedTuple):
    data: bytes
    root: etree._Element


def url_of(path: str) -> str:
    return _BASE + quote(path)


def path_of(url: str | None) -> str:
    return unquote((url or "").removeprefix(_BASE)).lstrip("/")


def file_in(folder: Path, path: str) -> bytes:
    """Read a file of the format. Raises a ValueError."""
    file = (folder / path).resolve()
    if path.startswith(("/", "../")) or not file.is_relative_to(folder.resolve()):
        raise ValueError(f"{path} is outside the format's folder")
    try:
        return file.read_bytes()
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}") from None


def target_of(path: str, reference: str) -> str:
    """The path that a reference in the file at `path` leads to."""
    if urlsplit(reference).scheme or reference.startswith("//"):
        raise ValueError(f"{path} refers to {reference}; copy that into the format's folder")
    return posixpath.normpath(posixpath.join(posixpath.dirname(path), unquote(reference)))


def read_all(folder: Path, path: str, references: str) -> dict[str, XmlFile]:
    """The file, and then all that it leads to by the attributes that the XPath selects."""
    files, paths = dict[str, XmlFile](), [posixpath.normpath(path)]
    for each in paths:
        if each not in files:
            files[each] = file = _parsed(each, file_in(folder, each))
            found: Any = file.root.xpath(references)
            paths += (target_of(each, reference) for reference in found)
    return files


def _parsed(path: str, data: bytes) -> XmlFile:
    try:
        root = etree.fromstring(data, _parser())
    except etree.XMLSyntaxError as error:
        raise ValueError(f"{path} is not well-formed XML: {printable(error.msg, 200)}") from None
    if root.getroottree().docinfo.doctype:
        raise ValueError(f"{path} has a DTD, which is not allowed")
    return XmlFile(data, root)


def _parser() -> etree.XMLParser:
    return etree.XMLParser(resolve_entities=False, no_network=True)


class _Resolver(etree.Resolver):
    def __init__(self, texts: Mapping[str, bytes]) -> None:
        super().__init__()
        self._texts = texts

    def resolve(self, url: str | None, _id: str | None, context: Any) -> Any:
        return self.resolve_string(self._texts.get(path_of(url), b""), context, base_url=url)


def linked(texts: Mapping[str, bytes]) -> etree._Element:
    """Parse the first text, so that whatever it refers to is found among the others."""
    (parser := _parser()).resolvers.add(_Resolver(texts))
    path = next(iter(texts))
    return etree.fromstring(texts[path], parser, base_url=url_of(path))
