"""One XSLT stylesheet, which can reach no file and no network while it runs."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from pathlib import Path
from threading import local
from typing import Any

from lxml import etree

from gateway.messages.formats.text import charset_of, encoded
from gateway.model.calendar import Calendar
from gateway.partners.stylesheets.files import XmlFile, linked, path_of, read_all
from gateway.partners.stylesheets.functions import FunctionError, Functions, check_calls

_XSL = "{http://www.w3.org/1999/XSL/Transform}"
_INCLUDED = "*[local-name() = 'include' or local-name() = 'import']/@href"
# libxslt passes over any other element without a word.
_XSLT_1 = (
    "apply-imports apply-templates attribute attribute-set call-template choose comment copy"
    " copy-of decimal-format element fallback for-each if import include key message"
    " namespace-alias number otherwise output param preserve-space processing-instruction sort"
    " strip-space stylesheet template text transform value-of variable when with-param"
)
_NO_OUTPUT = {_XSL + name for name in ("variable", "param", "with-param", "message")}
_NAME = r"[^\W\d][\w.-]*"


class StylesheetError(Exception):
    """It failed, or what it wrote cannot be used."""


class Terminated(Exception):
    """It refused the document, in its own words."""


class Stylesheet:
    def __init__(self, folder: Path, path: str) -> None:
        """Raises a ValueError if it cannot be used."""
        files = read_all(folder, path, _INCLUDED)
        self.path, self._roots = next(iter(files)), [file.root for file in files.values()]
        for name, file in files.items():
            _check_version(name, file.root)
            check_calls(name, file.root)
        output: dict[Any, Any] = {}
        for root in reversed(self._roots):
            for each in root.iterchildren(f"{_XSL}output"):
                output |= each.attrib
        if output.get("method", "xml") not in ("xml", "text"):
            raise ValueError(f"{path}: the method of xsl:output is xml or text")
        self.is_text = output.get("method") == "text"
        self.media_type = output.get("media-type", "text/plain" if self.is_text else "")
        if not re.fullmatch(r"([\w.+-]+/[\w.+-]+)?", self.media_type, re.ASCII):
            raise ValueError(f"{path}: its media-type is a type alone, like text/csv")
        self.encoding = output.get("encoding", "utf-8")
        self.charset = charset_of(self.encoding)
        self._texts = {n: _as_utf_8(f) if self.is_text else f.data for n, f in files.items()}
        # Each thread compiles its own, since a transformation logs its messages in the stylesheet.
        self._of_thread = local()
        try:
            self._compiled()
        except etree.XSLTParseError as error:
            raise ValueError(_explained(error.error_log, self.path)) from None

    def _compiled(self) -> tuple[etree.XSLT, Functions]:
        if not hasattr(state := self._of_thread, "transform"):
            state.functions = Functions()
            # A used thread's dictionary of names may be nested in another. libxslt, which compares
            # names by address, then fails to find variables. A new thread's is not.
            with ThreadPoolExecutor(1) as new_thread:
                state.transform = new_thread.submit(self._compile, state.functions).result()
        return state.transform, state.functions

    def _compile(self, functions: Functions) -> etree.XSLT:
        root, access = linked(self._texts), etree.XSLTAccessControl.DENY_ALL
        return etree.XSLT(root, extensions=functions.extensions, access_control=access)

    def _root_templates(self) -> Iterator[tuple[etree._Element, str]]:
        for root in self._roots:
            for template in root.iterchildren(f"{_XSL}template"):
                if (match := template.get("match", "").strip()).startswith("/"):
                    yield template, match

    @property
    def input_root(self) -> etree.QName | None:
        """The root element that it reads, if one template matches it as /prefix:Name."""
        return _only(
            etree.QName(template.nsmap.get(named[1]) if named[1] else None, named[2])
            for template, match in self._root_templates()
            if (named := re.fullmatch(f"/(?:({_NAME}):)?({_NAME})", match))
        )

    @property
    def output_root(self) -> etree.QName | None:
        """The root element that it writes, if that stands literally in the root's template."""
        return _only(name for each, _ in self._root_templates() for name in _literals_in(each))

    def apply(
        self,
        document: etree._Element,
        parameters: Mapping[str, str],
        calendar: Calendar,
        request: Callable[[], list[etree._Element]],
    ) -> bytes:
        transform, functions = self._compiled()
        functions.calendar, functions.partners_request = calendar, request
        given: Any = {name: etree.XSLT.strparam(value) for name, value in parameters.items()}
        try:
            result = bytes(transform(document.getroottree(), **given))  # type: ignore[call-overload]
            return encoded(result.decode(), self.encoding) if self.is_text else result
        except (FunctionError, ValueError) as error:
            raise StylesheetError(f"{self.path}: {error}") from None
        except etree.XSLTApplyError as error:
            if any(entry.line for entry in transform.error_log):
                raise StylesheetError(_explained(transform.error_log, self.path)) from None
            raise Terminated(" ".join(str(error).split())) from None
        finally:
            functions.partners_request = list


def _check_version(path: str, root: etree._Element) -> None:
    if root.tag not in (f"{_XSL}stylesheet", f"{_XSL}transform") or root.get("version") != "1.0":
        raise ValueError(f'{path} is no xsl:stylesheet with version="1.0"')
    known = {_XSL + name for name in _XSLT_1.split()}
    for each in root.iter(f"{_XSL}*"):
        if each.tag not in known:
            name = etree.QName(each).localname
            raise ValueError(f"{path}:{each.sourceline}: XSLT 1.0 has no xsl:{name}")


def _as_utf_8(file: XmlFile) -> bytes:
    """libxslt would write `&#353;` in text for a letter that its encoding lacks."""
    root = deepcopy(file.root)
    for each in root.iterchildren(f"{_XSL}output"):
        each.set("encoding", "UTF-8")
    return b"\n" * ((file.root.sourceline or 1) - 1) + etree.tostring(root)


def _literals_in(parent: etree._Element) -> Iterator[etree.QName]:
    for each in parent.iterchildren("*"):
        if not str(each.tag).startswith(_XSL):
            yield etree.QName(each)
        elif each.tag not in _NO_OUTPUT and each.tag != f"{_XSL}element":
            yield from _literals_in(each)


def _only(names: Iterable[etree.QName]) -> etree.QName | None:
    distinct = set(names)
    return distinct.pop() if len(distinct) == 1 else None


def _explained(log: Iterable[Any], path: str) -> str:
    """The first error, with its file and line. libxslt logs the place, and then the cause."""
    entries = [each for each in log if each.message != "unknown error"]
    at = next((n for n, each in enumerate(entries) if each.line), -1)
    place = f"{path_of(entries[at].filename) or path}:{entries[at].line}" if at >= 0 else path
    causes = [each for each in entries[: at + 1] if each.domain_name == "XPATH"]
    causes += entries[at + 1 : at + 2] or entries[-1:]
    words = "; ".join(each.message.partition("\n")[0] for each in causes)
    return f"{place}: {re.sub(r'^xslt[A-Za-z]+ ?: ', '', words) or 'it failed'}"
