"""One XSLT stylesheet, which can reach no file and no network while it runs."""

import re
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from pathlib import Path
from threading import local
from typing import Any

from lxml import etree

from gateway.messages.formats.text import charset_of, encoded
from gateway.model.calendar import Calendar
from gateway.partners.stylesheets.files import (
    XmlFile,
    parse_main_file,
    path_of,
    read_with_references,
)
from gateway.partners.stylesheets.functions import (
    FunctionError,
    Functions,
    RequestGetter,
    check_calls,
    functions_called,
    no_request,
)

_XSL = "{http://www.w3.org/1999/XSL/Transform}"
_REFERENCES_XPATH = "*[local-name() = 'include' or local-name() = 'import']/@href"
# libxslt silently ignores any other element, such as one of XSLT 2.0.
_XSLT_1_ELEMENTS = (
    "apply-imports apply-templates attribute attribute-set call-template choose comment copy"
    " copy-of decimal-format element fallback for-each if import include key message"
    " namespace-alias number otherwise output param preserve-space processing-instruction sort"
    " strip-space stylesheet template text transform value-of variable when with-param"
)
_LATER_ATTRIBUTES = (
    "separator",
    "xpath-default-namespace",
    "use-when",
    "tunnel",
    "collation",
    "default-collation",
    "use-character-maps",
    "expand-text",
)
_WITH_NO_SELECT = ("attribute", "comment", "copy", "message", "number", "processing-instruction")
# A literal element inside one of these is not the root of the result.
_NOT_AROUND_THE_ROOT = {
    _XSL + name for name in ("variable", "param", "with-param", "message", "element")
}
_NAME = r"[^\W\d][\w.-]*"
_ROOT_PATTERN = f"/(?:(?P<prefix>{_NAME}):)?(?P<name>{_NAME})"


class StylesheetError(Exception):
    """The stylesheet failed, or what it wrote cannot be used."""


class Terminated(Exception):
    """The stylesheet refused the document with `xsl:message terminate="yes"`, in its own words."""


class Stylesheet:
    def __init__(self, folder: Path, path: str) -> None:
        """Read and compile it, with the files it includes. Raise a ValueError if it is unusable."""
        files = read_with_references(folder, path, _REFERENCES_XPATH)
        self.path = next(iter(files))
        self._roots = [file.root for file in files.values()]
        for name, file in files.items():
            _check_version(name, file.root)
            check_calls(name, file.root)
        self.reads_request = any("request" in functions_called(root) for root in self._roots)
        self._read_output_options(path)
        self._texts = {
            name: _with_utf_8_output(file) if self.is_text else file.data
            for name, file in files.items()
        }
        # Each thread compiles its own, since a transformation logs its messages in the stylesheet.
        self._thread_state = local()
        try:
            self._compiled()
        except etree.XSLTParseError as error:
            raise ValueError(_first_error(error.error_log, self.path)) from None

    def __getstate__(self) -> dict[str, Any]:
        """Leave out lxml's objects. A copy can then only be applied."""
        return vars(self) | {"_roots": [], "_thread_state": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _thread_state=local())

    def _read_output_options(self, path: str) -> None:
        """Read `xsl:output`. The main file's options override those of the files it includes."""
        options: dict[Any, Any] = {}
        for root in reversed(self._roots):
            for output in root.iterchildren(f"{_XSL}output"):
                options |= output.attrib
        if options.get("method", "xml") not in ("xml", "text"):
            raise ValueError(f"{path}: the method of xsl:output is xml or text")
        self.is_text = options.get("method") == "text"
        self.media_type = options.get("media-type", "text/plain" if self.is_text else "")
        if not re.fullmatch(r"([\w.+-]+/[\w.+-]+)?", self.media_type, re.ASCII):
            raise ValueError(f"{path}: its media-type is a type alone, like text/csv")
        self.encoding = options.get("encoding", "utf-8")
        self.charset = charset_of(self.encoding)

    def _compiled(self) -> tuple[etree.XSLT, Functions]:
        """Return this thread's transformation and its functions, compiling them on first use."""
        state = self._thread_state
        if not hasattr(state, "transform"):
            state.functions = Functions()
            # Compile in a new thread. A used thread's dictionary of names may be nested in another,
            # and libxslt, which compares names by address, then fails to find variables.
            with ThreadPoolExecutor(max_workers=1) as new_thread:
                state.transform = new_thread.submit(self._compile, state.functions).result()
        return state.transform, state.functions

    def _compile(self, functions: Functions) -> etree.XSLT:
        return etree.XSLT(
            parse_main_file(self._texts),
            extensions=functions.extensions,
            access_control=etree.XSLTAccessControl.DENY_ALL,
        )

    def _root_templates(self) -> Iterator[tuple[etree._Element, str]]:
        """Yield each template whose pattern starts at the root, with that pattern."""
        for root in self._roots:
            for template in root.iterchildren(f"{_XSL}template"):
                pattern = template.get("match", "").strip()
                if pattern.startswith("/"):
                    yield template, pattern

    @property
    def input_root(self) -> etree.QName | None:
        """The root element that it reads, if its templates match just one, as /prefix:Name."""
        names = set()
        for template, pattern in self._root_templates():
            if match := re.fullmatch(_ROOT_PATTERN, pattern):
                namespace = template.nsmap.get(match["prefix"]) if match["prefix"] else None
                names.add(etree.QName(namespace, match["name"]))
        return _only_one(names)

    @property
    def output_root(self) -> etree.QName | None:
        """The root element that it writes, if just one stands literally in the root's templates."""
        names: set[etree.QName] = set()
        for template, _ in self._root_templates():
            names.update(_outermost_literals(template))
        return _only_one(names)

    def apply(
        self,
        document: etree._Element,
        parameters: Mapping[str, str],
        calendar: Calendar,
        request: RequestGetter,
    ) -> bytes:
        """Transform a document. `calendar` and `request` are for the functions that it calls."""
        transform, functions = self._compiled()
        functions.calendar = calendar
        functions.get_request = request
        quoted: Any = {name: etree.XSLT.strparam(value) for name, value in parameters.items()}
        try:
            result = bytes(transform(document.getroottree(), **quoted))  # type: ignore[call-overload]
            return encoded(result.decode(), self.encoding) if self.is_text else result
        except (FunctionError, ValueError) as error:
            raise StylesheetError(f"{self.path}: {error}") from None
        except etree.XSLTApplyError as error:
            # libxslt logs a line for a failure, and none for an xsl:message.
            if any(entry.line for entry in transform.error_log):
                raise StylesheetError(_first_error(transform.error_log, self.path)) from None
            raise Terminated(" ".join(str(error).split())) from None
        finally:
            functions.get_request = no_request


def _check_version(path: str, root: etree._Element) -> None:
    if root.tag not in (f"{_XSL}stylesheet", f"{_XSL}transform") or root.get("version") != "1.0":
        raise ValueError(f'{path} is no xsl:stylesheet with version="1.0"')
    known = {_XSL + name for name in _XSLT_1_ELEMENTS.split()}
    for element in root.iter(f"{_XSL}*"):
        if element.tag not in known:
            name = etree.QName(element).localname
            raise ValueError(f"{path}:{element.sourceline}: XSLT 1.0 has no xsl:{name}")
        for attribute in _later_attributes(element):
            name = etree.QName(element).localname
            complaint = f"xsl:{name} has no {attribute} in XSLT 1.0, so it would be ignored"
            raise ValueError(f"{path}:{element.sourceline}: {complaint}")


def _later_attributes(element: etree._Element) -> list[str]:
    """Name the element's attributes that are of a later XSLT, and would change the result."""
    names = list(_LATER_ATTRIBUTES)
    if etree.QName(element).localname in _WITH_NO_SELECT:
        names.append("select")
    return [name for name in names if name in element.attrib]


def _with_utf_8_output(file: XmlFile) -> bytes:
    """Make the file's output UTF-8, which `apply` then encodes as the file asked.

    Even in text, libxslt would write `&#353;` for a letter that the encoding lacks.
    """
    root = deepcopy(file.root)
    for output in root.iterchildren(f"{_XSL}output"):
        output.set("encoding", "UTF-8")
    return file.serialise_edited(root)


def _outermost_literals(parent: etree._Element) -> Iterator[etree.QName]:
    """Yield the names of the outermost literal elements that a template may write."""
    for child in parent.iterchildren("*"):
        if not str(child.tag).startswith(_XSL):
            yield etree.QName(child)
        elif child.tag not in _NOT_AROUND_THE_ROOT:
            yield from _outermost_literals(child)


def _only_one(names: set[etree.QName]) -> etree.QName | None:
    return next(iter(names)) if len(names) == 1 else None


def _first_error(log: Iterable[Any], path: str) -> str:
    """Describe the first error in libxslt's log, with its file and line.

    libxslt logs any XPath errors first, then an entry with the place, and then the cause.
    """
    entries = [entry for entry in log if entry.message != "unknown error"]
    place = path
    after_place = 0
    for index, entry in enumerate(entries):
        if entry.line:
            place = f"{path_of(entry.filename) or path}:{entry.line}"
            after_place = index + 1
            break
    causes = [entry for entry in entries[:after_place] if entry.domain_name == "XPATH"]
    if after_place < len(entries):
        causes.append(entries[after_place])
    elif entries:
        causes.append(entries[-1])
    text = "; ".join(_first_line(entry.message) for entry in causes)
    text = re.sub(r"^xslt[A-Za-z]+ ?: ", "", text)  # The name of a function of libxslt's.
    return f"{place}: {text or 'it failed'}"


def _first_line(text: str) -> str:
    line, _, _ = text.partition("\n")
    return line
