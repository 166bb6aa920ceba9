"""The WSDLs, document/literal: the gateway's, and that of a receiver of deliveries."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from lxml import etree
from lxml.builder import ElementMaker

from gateway.messages.catalogue import Catalogue, SoapOperation
from gateway.messages.contracts.xsd import XSD, schema_element
from gateway.messages.declaring.tables import Table
from gateway.messages.formats.soap import Version
from gateway.messages.message import Message

_PREFIXES = {
    "wsdl": "http://schemas.xmlsoap.org/wsdl/",
    "soap": "http://schemas.xmlsoap.org/wsdl/soap/",
    "soap12": "http://schemas.xmlsoap.org/wsdl/soap12/",
    "jaxws": "http://java.sun.com/xml/ns/jaxws",
    "xs": XSD,
}
wsdl = ElementMaker(namespace=_PREFIXES["wsdl"], nsmap=_PREFIXES)
jaxws = ElementMaker(namespace=_PREFIXES["jaxws"])
_PORT_SUFFIXES = {Version.SOAP_11: "Soap11", Version.SOAP_12: "Soap12"}
_BINDINGS = {
    Version.SOAP_11: ElementMaker(namespace=_PREFIXES["soap"]),
    Version.SOAP_12: ElementMaker(namespace=_PREFIXES["soap12"]),
}


def reply_action(catalogue: Catalogue, operation: SoapOperation, is_fault: bool) -> str:
    """Return a reply's WS-Addressing action: the default one, for a WSDL that names none."""
    ending = f":Fault:{operation.market.error.table.name}" if is_fault else "Response"
    return _action_uri(catalogue.namespace, catalogue.service, operation.name + ending)


def soap_action(table: Table) -> str:
    return _action_uri(table.xmlns, table.name)


def _action_uri(namespace: str, *names: str) -> str:
    if namespace.lower().startswith("urn:"):
        return ":".join([namespace, *names])
    return "/".join([namespace.removesuffix("/"), *names])


class _WsdlOperation(NamedTuple):
    """An operation. It is one-way if it has no reply and no fault."""

    summary: str
    request: Message
    reply: Message | None = None
    fault: Message | None = None

    @property
    def messages(self) -> list[Message]:
        return [each for each in (self.request, self.reply, self.fault) if each]


def wsdl_element(catalogue: Catalogue, root: str) -> etree._Element:
    """Build the WSDL of a catalogue's SOAP operations. `root` is the gateway's address."""
    operations = [
        _WsdlOperation(each.summary, each.request, each.reply, fault=each.market.error)
        for each in catalogue.soap_operations
    ]
    addresses = {version: root + path for version, path in catalogue.ports.items()}
    return _definitions(
        catalogue, root, service=catalogue.service, operations=operations, addresses=addresses
    )


def receiver_element(
    catalogue: Catalogue, delivered: Iterable[Message], root: str = ""
) -> etree._Element:
    """Build the WSDL of the service that a subscriber runs to receive these messages."""
    return _definitions(
        catalogue,
        root,
        service=f"{catalogue.service}Receiver",
        operations=[_WsdlOperation(message.table.description, message) for message in delivered],
        addresses={Version.SOAP_11: "https://receiver.example/"},
    )


def _definitions(
    catalogue: Catalogue,
    root: str,
    service: str,
    operations: Sequence[_WsdlOperation],
    addresses: Mapping[Version, str],
) -> etree._Element:
    """Build a whole WSDL, with a binding and a port for each SOAP version in `addresses`."""
    messages = [message for operation in operations for message in operation.messages]
    prefixes = _prefixes(catalogue.namespace, messages)
    schema = schema_element(messages, catalogue.namespace, root + catalogue.schemas_path)
    bindings = [_binding(service, version, operations) for version in addresses]
    ports = [_port(service, version, address) for version, address in addresses.items()]

    nsmap = _PREFIXES | {prefix: namespace for namespace, prefix in prefixes.items()}
    wsdl_with_prefixes = ElementMaker(namespace=_PREFIXES["wsdl"], nsmap=nsmap)
    return wsdl_with_prefixes.definitions(
        wsdl.types(schema),
        *_wsdl_messages(messages, prefixes),
        _port_type(service, operations, prefixes),
        *bindings,
        wsdl.service(*ports, name=service),
        name=service,
        targetNamespace=catalogue.namespace,
    )


def _prefixes(target_namespace: str, messages: Iterable[Message]) -> dict[str, str]:
    """Return a prefix for each namespace: `tns` for the WSDL's own, then `n1`, `n2` and so on."""
    prefixes = {target_namespace: "tns"}
    for message in messages:
        namespace = message.table.xmlns
        if namespace and namespace not in prefixes:
            prefixes[namespace] = f"n{len(prefixes)}"
    return prefixes


def _root_element(table: Table, prefixes: Mapping[str, str]) -> str:
    return f"{prefixes[table.xmlns]}:{table.name}" if table.xmlns else table.name


def _message_name(message: Message, prefixes: Mapping[str, str]) -> str:
    """Return its name in the WSDL, with any foreign prefix: two namespaces may share a root."""
    return _root_element(message.table, prefixes).removeprefix("tns:").replace(":", "_")


def _wsdl_messages(
    messages: Iterable[Message], prefixes: Mapping[str, str]
) -> list[etree._Element]:
    """Declare each message once, however many operations use it."""
    root_by_name = {
        _message_name(message, prefixes): _root_element(message.table, prefixes)
        for message in messages
    }
    return [
        wsdl.message(wsdl.part(name="parameters", element=root), name=name)
        for name, root in root_by_name.items()
    ]


def _port_type(
    service: str, operations: Iterable[_WsdlOperation], prefixes: Mapping[str, str]
) -> etree._Element:
    # Unwrapped, a request and a reply that share an attribute's name would clash in Java.
    as_objects = jaxws.bindings(jaxws.enableWrapperStyle("false"))
    declared = [_abstract_operation(operation, prefixes) for operation in operations]
    return wsdl.portType(as_objects, *declared, name=service)


def _abstract_operation(operation: _WsdlOperation, prefixes: Mapping[str, str]) -> etree._Element:
    def reference(message: Message) -> str:
        return f"tns:{_message_name(message, prefixes)}"

    summary, request, reply, fault = operation
    parts = [wsdl.documentation(summary), wsdl.input(message=reference(request))]
    if reply and fault:
        parts.append(wsdl.output(message=reference(reply)))
        parts.append(wsdl.fault(message=reference(fault), name=fault.table.name))
    return wsdl.operation(*parts, name=request.table.name)


def _binding(
    service: str, version: Version, operations: Iterable[_WsdlOperation]
) -> etree._Element:
    soap = _BINDINGS[version]
    return wsdl.binding(
        soap.binding(style="document", transport="http://schemas.xmlsoap.org/soap/http"),
        *(_bound_operation(soap, operation) for operation in operations),
        name=service + _PORT_SUFFIXES[version],
        type=f"tns:{service}",
    )


def _bound_operation(soap: ElementMaker, operation: _WsdlOperation) -> etree._Element:
    table = operation.request.table
    parts = [soap.operation(soapAction=soap_action(table)), wsdl.input(soap.body(use="literal"))]
    if operation.fault:
        error = operation.fault.table.name
        parts.append(wsdl.output(soap.body(use="literal")))
        parts.append(wsdl.fault(soap.fault(name=error, use="literal"), name=error))
    return wsdl.operation(*parts, name=table.name)


def _port(service: str, version: Version, address: str) -> etree._Element:
    name = service + _PORT_SUFFIXES[version]  # Its binding has the same name.
    soap = _BINDINGS[version]
    return wsdl.port(soap.address(location=address), name=name, binding=f"tns:{name}")
