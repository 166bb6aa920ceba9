"""Checks, at start, that a format's tables fit its operations and its error."""

from collections.abc import Sequence
from typing import Any

from gateway.messages.checking.validation import check
from gateway.messages.contracts.json_schema import named_types
from gateway.messages.declaring.tables import Table, put_at
from gateway.messages.declaring.yaml_nodes import YamlNode
from gateway.messages.document import Record
from gateway.partners.routes import PartnerRoute
from gateway.partners.shapes import FormatShape
from gateway.partners.tables.csv_reply import CsvLayout
from gateway.partners.tables.loader import FormatTables
from gateway.partners.tables.mapping_checker import MappingChecker
from gateway.partners.tables.paths import TODAY, parse_path

# Stands in for `$today` while a default is validated.
_ANY_DAY = "2026-01-01"


def check_tables(
    checker: MappingChecker,
    routes: Sequence[PartnerRoute],
    *,
    shape: FormatShape,
    format_node: YamlNode,
    built_in_error: Table,
) -> None:
    """Check each request, reply and error that is a table, and report its mistakes."""
    if not routes:
        return
    replies = [route.reply for route in routes]
    requests: list[Table] = []
    for route in routes:
        with route.node["request"].reporting_errors():
            request = None
            if isinstance(route.request, str):
                request = checker.loaded.table(route.request)
                if request in requests or request.name in (shape.error, *replies):
                    complaint = "is another message too; a request has its own"
                    raise ValueError(f"{request.name} {complaint}")
                requests.append(request)
                checker.check("request", request, route.built_in.request.table)
                _check_defaults(route)
                _check_required_are_given(checker, route, request)
            if isinstance(route.reply, str):
                _check_reply(checker, route, route.reply, request)
    if isinstance(shape.error, str):
        with format_node["error"].reporting_errors():
            if shape.error in replies:
                raise ValueError(f"{shape.error} is a reply too")
            checker.check("error", checker.loaded.table(shape.error), built_in_error, requests)
    elif not shape.error:
        _check_names_are_free(checker.loaded, built_in_error)


def _check_reply(
    checker: MappingChecker, route: PartnerRoute, table_name: str, request: Table | None
) -> None:
    with route.node["reply"].reporting_errors():
        reply = checker.loaded.table(table_name)
        checker.check("reply", reply, route.built_in.reply.table, [request] if request else [])
        if route.shape.csv:
            with route.node["csv"].reporting_errors():
                CsvLayout(reply, route.shape.csv)  # Raises if CSV cannot hold the table.


def _check_defaults(route: PartnerRoute) -> None:
    for path, value in route.shape.defaults.items():
        with route.node["defaults"][path].reporting_errors():
            _check_default(route.built_in.request.table, path, value)


def _check_default(built_in: Table, path: str, value: Any) -> None:
    """Validate a built-in request that has only this value, and ignore what else it lacks."""
    if path not in dict(built_in.walk()):
        raise ValueError(f"{built_in.name} has no attribute {path}")
    content: Record = {}
    put_at(content, path, _ANY_DAY if value == TODAY else value)
    for violation in check(built_in, content).violations:
        if violation.attribute == path or violation.attribute.startswith(f"{path}["):
            raise ValueError(violation.message)


def _check_required_are_given(checker: MappingChecker, route: PartnerRoute, request: Table) -> None:
    """Report each required attribute of the built-in request that has no mapping and no default."""
    given = set()
    for path in [*checker.mappings[request.name].fields.values(), *route.shape.defaults]:
        first_step, *_ = parse_path(path)
        given.add(first_step.name)
    for row in route.built_in.request.table.attributes:
        if row.required and row.name not in given:
            operation = route.shape.answered_by
            route.node.report(f"{operation} needs {row.name}; map it, or give it in defaults")


def _check_names_are_free(loaded: FormatTables, built_in_error: Table) -> None:
    """A format that uses the built-in error has that error's types in its own XSD."""
    declared = loaded.declared | loaded.declared_codes
    for kind in named_types([built_in_error]):
        if kind.name in declared:
            complaint = "is a name in the built-in error; rename it, or give `error`"
            declared[kind.name].report(complaint)
