"""The demo's receiver: it checks each delivery's signature, and shows what it has taken."""

import hmac
from pathlib import Path

import orjson
from flask import Flask, Response, request
from werkzeug.middleware.dispatcher import DispatcherMiddleware

from gateway.jobs.delivery.sending import signature

PATH = "/demo/receiver"


def install(app: Flask, secret: str, file: Path) -> None:
    """Beside the gateway's routes. What it takes goes into the file, which every worker sees."""
    file.touch()
    own = Flask(__name__)
    app.wsgi_app = DispatcherMiddleware(app.wsgi_app, {PATH: own})  # type: ignore[method-assign]

    @own.post("/", strict_slashes=False)
    def take() -> Response:
        given, body = request.headers, request.get_data()
        ours = signature(
            secret, given.get("webhook-id", ""), given.get("webhook-timestamp", ""), body
        )
        if not hmac.compare_digest(ours.encode(), given.get("webhook-signature", "").encode()):
            return Response("The signature is wrong\n", 401, mimetype="text/plain")
        told = {name: given.get(name) for name in ("webhook-id", "x-from-revision", "x-revision")}
        with file.open("ab") as lines:
            lines.write(orjson.dumps(told | {"points": len(orjson.loads(body))}) + b"\n")
        return Response(status=204)

    @own.get("/", strict_slashes=False)
    def taken() -> Response:
        return Response(file.read_bytes(), mimetype="text/plain")
