"""A partner's own XML Schema."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from copy import deepcopy
from itertools import islice
from pathlib import Path
from threading import Lock

from lxml import etree

from gateway.messages.contracts.xsd import XSD, xs
from gateway.model.problem import MOST_FAULTS
from gateway.partners.stylesheets.files import XmlFile, linked, path_of, read_all, target_of, url_of


class Schema:
    def __init__(self, folder: Path, path: str) -> None:
        """Raises a ValueError if it cannot be used."""
        self.files = read_all(folder, path, "*/@schemaLocation")
        self.path, (_, main) = next(iter(self.files.items()))
        self.namespace = main.get("targetNamespace", "")
        try:
            self._compiled = etree.XMLSchema(linked(_with_one_import_each(self.files)))
        except etree.XMLSchemaParseError as error:
            first = next(iter(error.error_log.filter_from_errors()), None)
            place = f"{path_of(first.filename)}:{first.line}" if first and first.line else path
            raise ValueError(f"{place}: {first.message if first else error}") from None
        self._lock = Lock()  # The log of errors is the schema's, and not a call's.

    @property
    def roots(self) -> list[etree.QName]:
        """The elements that a document may begin with."""
        return [
            etree.QName(self.namespace or None, element.get("name", ""))
            for _, root in self.files.values()
            if root.get("targetNamespace", self.namespace) == self.namespace
            for element in root.iterchildren(f"{{{XSD}}}element")
        ]

    def errors_in(self, document: etree._Element) -> list[tuple[str, int, str]]:
        """The element, the line and the words of each error."""
        with self._lock:
            self._compiled.validate(document)
            entries = list(islice(self._compiled.error_log, MOST_FAULTS))
        errors = []
        for entry in entries:
            words = re.sub(r"\{[^{}' :]*:[^{}' ]*\}", "", entry.message)  # Namespaces.
            named = re.match("Element '([^']*)'[:,] ", words)
            errors.append((named[1], entry.line, words[named.end() :]) if named else ("", 0, words))
        return errors


def _with_one_import_each(files: Mapping[str, XmlFile]) -> dict[str, bytes]:
    """Have each namespace imported from one file, which includes all of that namespace's.

    libxml2 reads only the first import of a namespace, and ebIX has one in many files.
    """
    texts, locations = {}, defaultdict[str, dict[str, None]](dict)
    for path, (_, original) in files.items():
        root = deepcopy(original)
        for each in root.iterfind(f"{{{XSD}}}import[@schemaLocation]"):
            namespace = each.get("namespace", "")
            locations[namespace][target_of(path, each.get("schemaLocation", ""))] = None
            each.set("schemaLocation", url_of(_joint_path(list(locations).index(namespace))))
        prolog = b"\n" * ((original.sourceline or 1) - 1)  # Errors then have the file's own lines.
        texts[path] = prolog + etree.tostring(root)
    for number, (namespace, paths) in enumerate(locations.items()):
        includes = (xs.include(schemaLocation=url_of(path)) for path in paths)
        joint = xs.schema(*includes, {"targetNamespace": namespace} if namespace else {})
        texts[_joint_path(number)] = etree.tostring(joint)
    return texts


def _joint_path(number: int) -> str:
    return f"(namespace {number})"


def any_content(root: etree.QName) -> etree._Element:
    """A schema that lets the root element hold anything."""
    lax = {"processContents": "lax"}
    content = xs.sequence(xs.any(lax, minOccurs="0", maxOccurs="unbounded"))
    element = xs.element(xs.complexType(content, xs.anyAttribute(lax)), name=root.localname)
    return xs.schema(element, {"targetNamespace": root.namespace} if root.namespace else {})


def defined_twice(schemas: Iterable[Schema]) -> str | None:
    """Say what two of their files both define. One WSDL cannot hold both."""
    first_in: dict[tuple[object, ...], str] = {}
    for path, (_, root) in {p: f for each in schemas for p, f in each.files.items()}.items():
        for each in root.iterfind("*[@name]"):
            key = root.get("targetNamespace"), each.tag, each.get("name")
            if (other := first_in.setdefault(key, path)) != path:
                return f"{other} and {path} both define {each.get('name')}"
    return None
