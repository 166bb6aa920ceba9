"""Checks, at start, that a format's operations fit its tables, and that SOAP can carry them."""

from collections.abc import Sequence

from gateway.messages.checking.validation import check
from gateway.messages.contracts.json_schema import named_types
from gateway.messages.declaring.tables import Table, put_at
from gateway.messages.declaring.yaml_nodes import YamlNode
from gateway.messages.document import Record
from gateway.partners.assembly import Route, Side
from gateway.partners.csv_reply import CsvLayout
from gateway.partners.mapping_checker import MappingChecker
from gateway.partners.paths import TODAY, steps_of
from gateway.partners.shapes import FormatShape
from gateway.partners.stylesheets.conversion import Conversion
from gateway.partners.stylesheets.schema import defined_twice


def check_tables(
    checker: MappingChecker,
    routes: Sequence[Route],
    shape: FormatShape,
    node: YamlNode,
    error: Table,
) -> None:
    """`node` is the format's, and `error` the built-in error's table."""
    loaded, requests, replies = checker.loaded, list[Table](), [each.reply for each in routes]
    for route in routes:
        with route.node["request"].reporting_errors():
            own = [loaded.table(route.request)] if isinstance(route.request, str) else []
            for request in own:
                if request in requests or request.name in (shape.error, *replies):
                    complaint = "is another message too; a request has its own"
                    raise ValueError(f"{request.name} {complaint}")
                requests.append(request)
                checker.check("request", request, route.built_in.request.table)
                _check_defaults(route, request, checker)
            if isinstance(route.reply, str):
                _check_reply(route, route.reply, checker, own)
    if isinstance(shape.error, str) and routes:
        with node["error"].reporting_errors():
            if shape.error in replies:
                raise ValueError(f"{shape.error} is a reply too")
            checker.check("error", loaded.table(shape.error), error, requests)
    elif routes and not shape.error:
        declared = loaded.declared | loaded.declared_codes
        for name in declared.keys() & {each.name for each in named_types([error])}:
            declared[name].report("is a name in the built-in error; rename it, or give `error`")


def _check_reply(route: Route, name: str, checker: MappingChecker, own: Sequence[Table]) -> None:
    with route.node["reply"].reporting_errors():
        checker.check("reply", reply := checker.loaded.table(name), route.built_in.reply.table, own)
        if route.shape.csv:
            with route.node["csv"].reporting_errors():
                CsvLayout(reply, route.shape.csv)


def _check_defaults(route: Route, request: Table, checker: MappingChecker) -> None:
    shape, node, table = route.shape, route.node, route.built_in.request.table
    for path, value in shape.defaults.items():
        with node["defaults"][path].reporting_errors():
            if path not in dict(table.walk()):
                raise ValueError(f"{table.name} has no attribute {path}")
            put_at(content := Record(), path, "2026-01-01" if value == TODAY else value)
            for each in check(table, content).violations:
                if each.attribute.partition("[")[0] == path:
                    raise ValueError(each.message)
    fields = [*checker.mappings[request.name].fields.values(), *shape.defaults]
    given = {steps_of(field)[0].name for field in fields}
    for row in table.attributes:
        if row.required and row.name not in given:
            node.report(f"{shape.answered_by} needs {row.name}; map it, or give it in defaults")


def check_soap(routes: Sequence[Route], error: Side) -> None:
    """Raise a ValueError if a WSDL cannot describe the documents. A text reply is not in it."""
    offered = [each for each in routes if not _is_text(each.reply)]
    if routes and not offered:
        raise ValueError("SOAP needs an operation whose reply is XML")
    sides = [error, *(side for each in offered for side in (each.request, each.reply))]
    conversions = [each for each in sides if isinstance(each, Conversion)]
    for each in conversions:
        if not each.root:
            raise ValueError(
                f"a WSDL needs the root element of {each.stylesheet.path}'s document: match it as"
                " /prefix:Name, write it literally in the root's template, or give a schema"
            )
    requests = [each.request for each in offered]
    roots = [e.root and e.root.localname if isinstance(e, Conversion) else e for e in requests]
    if twice := next((e for e in roots if e and roots.count(e) > 1 and conversions), None):
        raise ValueError(f"SOAP tells operations apart by their requests, and two take {twice}")
    if clash := defined_twice(each.schema for each in conversions if each.schema):
        raise ValueError(f"{clash}, and a WSDL can hold only one; have both schemas refer to it")


def _is_text(side: Side) -> bool:
    return isinstance(side, Conversion) and side.stylesheet.is_text
