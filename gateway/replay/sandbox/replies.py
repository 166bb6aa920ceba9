"""How the sandbox's own routes read JSON, and answer. Errors have the gateway's usual form."""

import uuid
from typing import Any

import orjson
from flask import Flask, request
from werkzeug.exceptions import NotFound
from werkzeug.wrappers import Response

from gateway.messages.formats import json
from gateway.messages.formats.text import Source
from gateway.messages.loader import built_in_catalogue
from gateway.model.problem import Cause, Refusal, printable
from gateway.web.errors import STATUSES, as_refusal

PATH = "/sandbox"


def new_app() -> Flask:
    app = Flask(__name__, static_folder=None)
    app.register_error_handler(Exception, error_reply)
    return app


def json_body() -> Any:
    """Read the body as JSON, whatever its declared type, since `curl -d` declares a form."""
    return json.decode(Source(request.get_data())).content


def json_reply(content: object, status: int = 200) -> Response:
    body = orjson.dumps(content, option=orjson.OPT_UTC_Z)
    return Response(body, status, mimetype="application/json")


def error_reply(error: Exception) -> Response:
    if isinstance(error, NotFound):
        refusal = Refusal(Cause.NOT_FOUND, f"This sandbox has no route {printable(request.path)}")
    else:
        refusal = as_refusal(error)
    message = built_in_catalogue().market_of("/").error
    record = message.to_record(refusal.as_problem(str(uuid.uuid4()), uuid.uuid4().hex))
    body = b"".join(json.encode(message.table, record))
    return Response(body, STATUSES[refusal.cause], mimetype="application/json")
