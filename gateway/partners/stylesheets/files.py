"""Reads a stylesheet or a schema and the files that it refers to, within its format's folder."""

import posixpath
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote, unquote, urlsplit

from lxml import etree

from gateway.model.problem import printable

# libxml2 knows the format's files by URLs of this made-up scheme, so it never opens one itself.
_BASE_URL = "format:/"


class XmlFile(NamedTuple):
    data: bytes
    root: etree._Element

    def serialise_edited(self, root: etree._Element) -> bytes:
        """Serialise an edited copy of the root, keeping its line numbers for errors."""
        lines_before = (self.root.sourceline or 1) - 1
        return b"\n" * lines_before + etree.tostring(root)


def url_of(path: str) -> str:
    return _BASE_URL + quote(path)


def path_of(url: str | None) -> str:
    return unquote((url or "").removeprefix(_BASE_URL)).lstrip("/")


def read_file(folder: Path, path: str) -> bytes:
    """Read a file of the format. Raise a ValueError if it is unreadable, or outside the folder."""
    file = (folder / path).resolve()
    if path.startswith(("/", "../")) or not file.is_relative_to(folder.resolve()):
        raise ValueError(f"{path} is outside the format's folder")
    try:
        return file.read_bytes()
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}") from None


def resolve_reference(path: str, reference: str) -> str:
    """Return the path that a reference in the file at `path` leads to. A URL is a ValueError."""
    if urlsplit(reference).scheme or reference.startswith("//"):
        raise ValueError(f"{path} refers to {reference}; copy that into the format's folder")
    return posixpath.normpath(posixpath.join(posixpath.dirname(path), unquote(reference)))


def read_with_references(folder: Path, main_path: str, xpath: str) -> dict[str, XmlFile]:
    """Read a file and all that it refers to, by path, with the main file first.

    `xpath` selects the attributes that refer to other files.
    """
    files: dict[str, XmlFile] = {}
    pending = deque([posixpath.normpath(main_path)])
    while pending:
        path = pending.popleft()
        if path not in files:
            files[path] = _parse_file(path, read_file(folder, path))
            references: Any = files[path].root.xpath(xpath)
            pending.extend(resolve_reference(path, reference) for reference in references)
    return files


def _parse_file(path: str, data: bytes) -> XmlFile:
    try:
        root = etree.fromstring(data, _parser())
    except etree.XMLSyntaxError as error:
        raise ValueError(f"{path} is not well-formed XML: {printable(error.msg, 200)}") from None
    if root.getroottree().docinfo.doctype:
        raise ValueError(f"{path} has a DTD, which is not allowed")
    return XmlFile(data, root)


def _parser() -> etree.XMLParser:
    return etree.XMLParser(resolve_entities=False, no_network=True)


class _MemoryResolver(etree.Resolver):
    """Answers each reference with a file that is already read, or else with nothing."""

    def __init__(self, texts: Mapping[str, bytes]) -> None:
        super().__init__()
        self._texts = texts

    def resolve(self, url: str | None, _id: str | None, context: Any) -> Any:
        return self.resolve_string(self._texts.get(path_of(url), b""), context, base_url=url)


def parse_main_file(texts: Mapping[str, bytes]) -> etree._Element:
    """Parse the first of the files, so that whatever it refers to is found among the others."""
    parser = _parser()
    parser.resolvers.add(_MemoryResolver(texts))
    main_path = next(iter(texts))
    return etree.fromstring(texts[main_path], parser, base_url=url_of(main_path))
