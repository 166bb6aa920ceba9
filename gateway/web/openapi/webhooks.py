"""The receiver's side of a delivery, for the OpenAPI document."""

from collections.abc import Callable

from gateway.messages.catalogue import Catalogue
from gateway.messages.declaring.tables import OpaqueTable
from gateway.messages.declaring.value_types import Schema
from gateway.messages.message import Message
from gateway.model.subscription import Topic

_TEXT, _NUMBER = {"type": "string"}, {"type": "integer"}
# The arguments of `_parameter`.
_COMMON_HEADERS = [
    ("webhook-id", "The message's id, the same in every attempt.", _TEXT),
    ("webhook-timestamp", "When this attempt was made, in seconds since 1970.", _NUMBER),
    ("webhook-signature", "As the Standard Webhooks specification says.", _TEXT),
    (
        "x-test",
        "Marks a test, which has no header that names a day, a revision or a closing.",
        _TEXT,
    ),
    ("x-revision", "The revision of the area that the message tells of.", _NUMBER),
]
_HEADERS = {
    Topic.CHANGE: [("x-market-day", "The day.", _TEXT | {"format": "date"})],
    Topic.CLOSING: [("x-closing-id", "The closing.", _NUMBER)],
    Topic.DIFFERENCE: [
        (
            "x-from-revision",
            "The revision that the receiver has. With 0, empty its copy.",
            _NUMBER,
        ),
        ("x-page", "Of a long difference: this part's number, from 0.", _NUMBER),
        ("x-total-pages", "Of a long difference: the number of parts.", _NUMBER),
    ],
}


def deliveries_in(catalogue: Catalogue) -> dict[Topic, Message]:
    operations = {topic: catalogue.form_of(topic.request) for topic in Topic}
    return {topic: operation.reply for topic, operation in operations.items() if operation}


def soap_deliveries_in(catalogue: Catalogue) -> list[Message]:
    """Those that a receiver's WSDL can describe."""
    replies = deliveries_in(catalogue).values() if catalogue.namespace else ()
    return [e for e in replies if not isinstance(e.table, OpaqueTable) or e.table.schema]


def _parameter(name: str, description: str, schema: Schema) -> Schema:
    header = {"name": name, "in": "header", "description": description}
    return header | {"schema": schema, "required": name.startswith("webhook-")}


def webhooks(catalogue: Catalogue, content_of: Callable[[Message], Schema]) -> Schema:
    def post(topic: Topic, reply: Message) -> Schema:
        return {
            "operationId": f"Receive{topic.title()}",
            "summary": f"A delivery of {topic}",
            "description": reply.table.description,
            "tags": ["Deliveries"],
            "parameters": [_parameter(*header) for header in (*_COMMON_HEADERS, *_HEADERS[topic])],
            "requestBody": {"required": True, "content": content_of(reply)},
            "responses": {
                "2XX": {"description": "Taken."},
                "default": {"description": "Not taken. It is sent again, heeding Retry-After."},
            },
        }

    return {t.value: {"post": post(t, reply)} for t, reply in deliveries_in(catalogue).items()}
