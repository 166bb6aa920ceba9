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
    """The default WS-Addressing action, for a WSDL that names none."""
    ending = f":Fault:{operation.market.error.table.name}" if is_fault else "Response"
    return _action_uri(catalogue.namespace, catalogue.service, operation.name + ending)


def soap_action(table: Table) -> str:
    return _action_uri(table.xmlns, table.name)


def _action_uri(namespace: str, *names: str) -> str:
    if namespace.lower().startswith("urn:"):
        return ":".join([namespace, *names])
    return "/".join([namespace.removesuffix("/"), *names])


class _Exchange(NamedTuple):
    """An operation. It is one-way if it has no reply and no fault."""

    summary: str
    request: Message
    reply: Message | None = None
    fault: Message | None = None


def wsdl_element(catalogue: Catalogue, root: str) -> etree._Element:
    """`root` is the gateway's address."""
    exchanges = [
        _Exchange(each.summary, each.request, each.reply, each.market.error)
        for each in catalogue.soap_operations
    ]
    addresses = {version: root + path for version, path in catalogue.ports.items()}
    return _definitions(catalogue, root, catalogue.service, exchanges, addresses)


def receiver_element(
    catalogue: Catalogue, delivered: Iterable[Message], root: str = ""
) -> etree._Element:
    exchanges = [_Exchange(each.table.description, each) for each in delivered]
    addresses = {Version.SOAP_11: "https://receiver.example/"}
    return _definitions(catalogue, root, f"{catalogue.service}Receiver", exchanges, addresses)


def _definitions(
    catalogue: Catalogue,
    root: str,
    service: str,
    exchanges: Sequence[_Exchange],
    addresses: Mapping[Version, str],
) -> etree._Element:
    messages = [m for each in exchanges for m in (each.request, each.reply, each.fault) if m]
    namespace = catalogue.namespace
    others = dict.fromkeys(m.table.xmlns for m in messages if m.table.xmlns not in (namespace, ""))
    prefixes = {namespace: "tns"} | {each: f"n{n}" for n, each in enumerate(others, 1)}
    elements = {_name(m, prefixes): _element(m.table, prefixes) for m in messages}
    ports = [(service + _PORT_SUFFIXES[v], _BINDINGS[v], url) for v, url in addresses.items()]
    # Unwrapped, a request and a reply that share an attribute's name would clash in Java.
    as_objects = jaxws.bindings(jaxws.enableWrapperStyle("false"))
    return ElementMaker(
        namespace=_PREFIXES["wsdl"],
        nsmap=_PREFIXES | {prefix: each for each, prefix in prefixes.items()},
    ).definitions(
        wsdl.types(schema_element(messages, namespace, root + catalogue.schemas_path)),
        *(
            wsdl.message(wsdl.part(name="parameters", element=e), name=n)
            for n, e in elements.items()
        ),
        wsdl.portType(as_objects, *(_abstract(e, prefixes) for e in exchanges), name=service),
        *(
            wsdl.binding(
                soap.binding(style="document", transport="http://schemas.xmlsoap.org/soap/http"),
                *(_binding(soap, each) for each in exchanges),
                name=name,
                type=f"tns:{service}",
            )
            for name, soap, _ in ports
        ),
        wsdl.service(
            *(
                wsdl.port(soap.address(location=address), name=name, binding=f"tns:{name}")
                for name, soap, address in ports
            ),
            name=service,
        ),
        name=service,
        targetNamespace=namespace,
    )


def _element(table: Table, prefixes: Mapping[str, str]) -> str:
    return f"{prefixes[table.xmlns]}:{table.name}" if table.xmlns else table.name


def _name(message: Message, prefixes: Mapping[str, str]) -> str:
    """The name of its WSDL message. Documents in two namespaces may have the same root."""
    return _element(message.table, prefixes).removeprefix("tns:").replace(":", "_")


def _abstract(exchange: _Exchange, prefixes: Mapping[str, str]) -> etree._Element:
    summary, request, reply, fault = exchange
    parts = [wsdl.documentation(summary), wsdl.input(message=f"tns:{_name(request, prefixes)}")]
    if reply and fault:
        parts.append(wsdl.output(message=f"tns:{_name(reply, prefixes)}"))
        parts.append(wsdl.fault(message=f"tns:{_name(fault, prefixes)}", name=fault.table.name))
    return wsdl.operation(*parts, name=request.table.name)


def _binding(soap: ElementMaker, exchange: _Exchange) -> etree._Element:
    table = exchange.request.table
    parts = [soap.operation(soapAction=soap_action(table)), wsdl.input(soap.body(use="literal"))]
    if exchange.fault:
        error = exchange.fault.table.name
        parts.append(wsdl.output(soap.body(use="literal")))
        parts.append(wsdl.fault(soap.fault(name=error, use="literal"), name=error))
    return wsdl.operation(*parts, name=table.name)
