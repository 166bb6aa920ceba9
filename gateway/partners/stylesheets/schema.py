"""A partner's own XML Schema."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from copy import deepcopy
from itertools import islice
from pathlib import Path
from threading import Lock
from typing import NamedTuple

from lxml import etree

from gateway.messages.contracts.xsd import XSD, xs
from gateway.model.problem import MOST_FAULTS
from gateway.partners.stylesheets.files import (
    XmlFile,
    parse_main_file,
    path_of,
    read_with_references,
    resolve_reference,
    url_of,
)


class SchemaViolation(NamedTuple):
    """One place at which a document breaks its schema."""

    element: str
    line: int
    message: str


class Schema:
    def __init__(self, folder: Path, path: str) -> None:
        """Read and compile the schema, with all its files. Raise a ValueError if it is unusable."""
        self.files = read_with_references(folder, path, xpath="*/@schemaLocation")
        self.path = next(iter(self.files))
        self.namespace = self.files[self.path].root.get("targetNamespace", "")
        self._texts = _with_one_import_each(self.files)
        try:
            self._compile()
        except etree.XMLSchemaParseError as error:
            first = next(iter(error.error_log.filter_from_errors()), None)
            place = f"{path_of(first.filename)}:{first.line}" if first and first.line else path
            raise ValueError(f"{place}: {first.message if first else error}") from None

    def __getstate__(self) -> dict[str, bytes]:
        """Leave out lxml's objects. A copy can then only validate."""
        return self._texts

    def __setstate__(self, texts: dict[str, bytes]) -> None:
        self._texts = texts
        self._compile()

    def _compile(self) -> None:
        self._compiled = etree.XMLSchema(parse_main_file(self._texts))
        self._lock = Lock()  # lxml keeps one log of errors for the schema, not one for each call.

    @property
    def roots(self) -> list[etree.QName]:
        """The elements that a document may begin with."""
        return [
            etree.QName(self.namespace or None, element.get("name", ""))
            for file in self.files.values()
            if file.root.get("targetNamespace", self.namespace) == self.namespace
            for element in file.root.iterchildren(f"{{{XSD}}}element")
        ]

    def errors_in(self, document: etree._Element) -> list[SchemaViolation]:
        with self._lock:
            self._compiled.validate(document)
            entries = list(islice(self._compiled.error_log, MOST_FAULTS))
        return [_violation_of(entry.message, entry.line) for entry in entries]


def _violation_of(logged: str, line: int) -> SchemaViolation:
    """Take apart libxml2's "Element '{namespace}name': message", and drop its namespaces."""
    text = re.sub(r"\{[^{}' :]*:[^{}' ]*\}", "", logged)
    if match := re.match("Element '(?P<name>[^']*)'[:,] ", text):
        return SchemaViolation(match["name"], line, message=text[match.end() :])
    return SchemaViolation(element="", line=0, message=text)


def _with_one_import_each(files: Mapping[str, XmlFile]) -> dict[str, bytes]:
    """Rewrite the files so that each namespace is imported from one generated file, which
    includes all of that namespace's own files.

    libxml2 reads only the first import of a namespace, and ebIX spreads one over many files.
    """
    texts = {}
    paths_by_namespace: dict[str, list[str]] = defaultdict(list)
    for path, file in files.items():
        root = deepcopy(file.root)
        for xs_import in root.iterfind(f"{{{XSD}}}import[@schemaLocation]"):
            namespace = xs_import.get("namespace", "")
            imported = resolve_reference(path, xs_import.get("schemaLocation", ""))
            if imported not in paths_by_namespace[namespace]:
                paths_by_namespace[namespace].append(imported)
            number = list(paths_by_namespace).index(namespace)
            xs_import.set("schemaLocation", url_of(_generated_path(number)))
        texts[path] = file.serialise_edited(root)
    for number, (namespace, paths) in enumerate(paths_by_namespace.items()):
        includes = (xs.include(schemaLocation=url_of(path)) for path in paths)
        generated = xs.schema(*includes, {"targetNamespace": namespace} if namespace else {})
        texts[_generated_path(number)] = etree.tostring(generated)
    return texts


def _generated_path(namespace_number: int) -> str:
    return f"(namespace {namespace_number})"


def open_schema(root: etree.QName) -> etree._Element:
    """Make a schema that lets the root element hold anything."""
    lax = {"processContents": "lax"}
    content = xs.sequence(xs.any(lax, minOccurs="0", maxOccurs="unbounded"))
    element = xs.element(xs.complexType(content, xs.anyAttribute(lax)), name=root.localname)
    return xs.schema(element, {"targetNamespace": root.namespace} if root.namespace else {})


def find_duplicate_definition(schemas: Iterable[Schema]) -> str | None:
    """Say which two of the schemas' files define the same thing. One WSDL cannot hold both."""
    files: dict[str, XmlFile] = {}
    for schema in schemas:
        files |= schema.files
    first_paths: dict[tuple[object, ...], str] = {}
    for path, file in files.items():
        for definition in file.root.iterfind("*[@name]"):
            name = definition.get("name")
            key = (file.root.get("targetNamespace"), definition.tag, name)
            first_path = first_paths.setdefault(key, path)
            if first_path != path:
                return f"{first_path} and {path} both define {name}"
    return None
