"""The checks that a route makes beyond a request's table, and that need no stored data."""

from io import SEEK_END

from gateway.messages.catalogue import Catalogue
from gateway.messages.checking.translation import ValidMessage
from gateway.messages.faults import General
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.messages.queries.query import as_parameters, parse_query
from gateway.messages.resources import Access, refuse_empty_update
from gateway.model.problem import MESSAGE_LIMIT


def check_for_route(catalogue: Catalogue, valid: ValidMessage, source: Source) -> None:
    """Refuse a valid message that its route would refuse. A message with no route passes."""
    message = valid.message
    is_file = any(message is register.file for register in catalogue.registers.values())
    if not (is_file or message in catalogue.requests):
        return
    if valid.form is Format.SOAP and not catalogue.over_soap(message.table.name):
        raise General.UNKNOWN.fault(f"is {message.name}, which SOAP does not take").refusal()
    if not is_file and source.file.seek(0, SEEK_END) > MESSAGE_LIMIT:
        raise General.SYNTAX.fault(f"is larger than {MESSAGE_LIMIT >> 20} MiB").refusal()
    for operation in catalogue.operations.values():
        if operation.request is message and operation.check_file:
            operation.check_file(catalogue, message.model_of(valid.record))
    _check_resource_request(catalogue, valid)


def _check_resource_request(catalogue: Catalogue, valid: ValidMessage) -> None:
    """Refuse a list request whose query is wrong, and an update that names no field."""
    for operation in catalogue.resource_operations:
        resource = operation.resource
        if operation.verb == "list" and operation.request is valid.message:
            options = catalogue.tables["ListOptions"]
            parse_query(resource.row.table, options, as_parameters(valid.record))
        elif operation.verb == Access.UPDATE:
            rest_request = resource.writes[Access.UPDATE].request
            if valid.message in (operation.request, rest_request):
                refuse_empty_update(valid.record.keys() - {"id"})
