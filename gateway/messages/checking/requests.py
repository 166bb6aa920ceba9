"""What a route refuses in a request that keeps to its table, whatever is stored."""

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
    message, record = valid.message, valid.record
    is_file = any(message is each.file for each in catalogue.registers.values())
    if not (is_file or message in catalogue.requests):
        return
    if valid.form is Format.SOAP and not catalogue.over_soap(message.table.name):
        raise General.UNKNOWN.fault(f"is {message.name}, which SOAP does not take").refusal()
    if not is_file and source.file.seek(0, SEEK_END) > MESSAGE_LIMIT:
        raise General.SYNTAX.fault(f"is larger than {MESSAGE_LIMIT >> 20} MiB").refusal()
    for operation in catalogue.operations.values():
        if operation.request is message and operation.check_file:
            operation.check_file(catalogue, message.model_of(record))
    for each in catalogue.resource_operations:
        if each.request is message and each.verb == "list":
            options = catalogue.tables["ListOptions"]
            parse_query(each.resource.row.table, options, as_parameters(record))
        elif each.verb == Access.UPDATE:
            if message in (each.request, each.resource.writes[Access.UPDATE].request):
                refuse_empty_update(record.keys() - {"id"})
