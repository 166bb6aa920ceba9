"""The receiver's side of a delivery, for the OpenAPI document."""

from typing import NamedTuple

from gateway.messages.catalogue import Catalogue
from gateway.messages.declaring.tables import OpaqueTable
from gateway.messages.declaring.value_types import Schema
from gateway.messages.message import Message
from gateway.model.subscription import Topic
from gateway.web.openapi.parts import INTEGER, TEXT, content_of


class _Header(NamedTuple):
    name: str
    description: str
    schema: Schema

    def as_parameter(self) -> Schema:
        return {
            "name": self.name,
            "in": "header",
            "description": self.description,
            "schema": self.schema,
            "required": self.name.startswith("webhook-"),
        }


_COMMON_HEADERS = [
    _Header("webhook-id", "The message's id, the same in every attempt.", TEXT),
    _Header("webhook-timestamp", "When this attempt was made, in seconds since 1970.", INTEGER),
    _Header("webhook-signature", "As the Standard Webhooks specification says.", TEXT),
    _Header(
        "x-test",
        "Marks a test, which has no header that names a day, a revision or a closing.",
        TEXT,
    ),
    _Header("x-revision", "The revision of the area that the message tells of.", INTEGER),
]
_HEADERS = {
    Topic.CHANGE: [
        _Header("x-market-day", "The day.", TEXT | {"format": "date"}),
        _Header(
            "x-corrected",
            "Marks a day whose list has changed since it was sent. This one replaces that.",
            TEXT | {"enum": ["true"]},
        ),
    ],
    Topic.CLOSING: [
        _Header("x-closing-id", "The closing.", INTEGER),
        _Header(
            "x-resolution",
            "The rows' length, if the closing uses a report that is coarser than metering periods.",
            TEXT | {"enum": ["PT1H", "P1D"]},
        ),
    ],
    Topic.DIFFERENCE: [
        _Header(
            "x-from-revision",
            "The revision that the receiver has. With 0, empty its copy.",
            INTEGER,
        ),
        _Header("x-page", "Of a long difference: this part's number, from 0.", INTEGER),
        _Header("x-total-pages", "Of a long difference: the number of parts.", INTEGER),
    ],
}


def deliveries_in(catalogue: Catalogue) -> dict[Topic, Message]:
    """Return the message of each topic that the format can deliver."""
    operations = {topic: catalogue.form_of(topic.request) for topic in Topic}
    return {topic: operation.reply for topic, operation in operations.items() if operation}


def soap_deliveries_in(catalogue: Catalogue) -> list[Message]:
    """Return the delivered messages that a receiver's WSDL can describe."""
    if not catalogue.namespace:
        return []
    return [
        message
        for message in deliveries_in(catalogue).values()
        if not isinstance(message.table, OpaqueTable) or message.table.schema
    ]


def webhooks(catalogue: Catalogue) -> Schema:
    deliveries = deliveries_in(catalogue)
    return {topic.value: {"post": _post(topic, message)} for topic, message in deliveries.items()}


def _post(topic: Topic, message: Message) -> Schema:
    return {
        "operationId": f"Receive{topic.title()}",
        "summary": f"A delivery of {topic}",
        "description": message.table.description,
        "tags": ["Deliveries"],
        "parameters": [header.as_parameter() for header in (*_COMMON_HEADERS, *_HEADERS[topic])],
        "requestBody": {"required": True, "content": content_of(message)},
        "responses": {
            "2XX": {"description": "Taken."},
            "default": {"description": "Not taken. It is sent again, heeding Retry-After."},
        },
    }
