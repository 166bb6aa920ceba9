"""Checks, at start, that one WSDL can describe a format's operations."""

from collections.abc import Sequence

from gateway.partners.routes import PartnerRoute, TableOrStylesheet
from gateway.partners.stylesheets.conversion import Conversion
from gateway.partners.stylesheets.schema import find_duplicate_definition


def check_soap(routes: Sequence[PartnerRoute], error: TableOrStylesheet) -> None:
    """Raise a ValueError if a WSDL cannot describe the documents.

    An operation whose reply is text is not offered over SOAP, and so is not checked.
    """
    offered = [route for route in routes if not _is_text(route.reply)]
    if routes and not offered:
        raise ValueError("SOAP needs an operation whose reply is XML")
    documents = [error]
    for route in offered:
        documents += [route.request, route.reply]
    conversions = [document for document in documents if isinstance(document, Conversion)]
    if not conversions:
        return  # A request's table is its own, so tables alone cannot clash.
    for conversion in conversions:
        if not conversion.root:
            raise ValueError(
                f"a WSDL needs the root element of {conversion.stylesheet.path}'s document: match"
                " it as /prefix:Name, write it literally in the root's template, or give a schema"
            )
    roots = [_root_name(route.request) for route in offered]
    for root in roots:
        if root and roots.count(root) > 1:
            raise ValueError(f"SOAP tells operations apart by their requests, and two take {root}")
    schemas = [conversion.schema for conversion in conversions if conversion.schema]
    if clash := find_duplicate_definition(schemas):
        raise ValueError(f"{clash}, and a WSDL can hold only one; have both schemas refer to it")


def _is_text(document: TableOrStylesheet) -> bool:
    return isinstance(document, Conversion) and document.stylesheet.is_text


def _root_name(document: TableOrStylesheet) -> str | None:
    if isinstance(document, Conversion):
        return document.root.localname if document.root else None
    return document
