"""The demo's webhook receiver: it checks each delivery's signature, and lists those accepted."""

import hmac
from pathlib import Path

import orjson
from flask import Flask, Response, request
from werkzeug.middleware.dispatcher import DispatcherMiddleware

from gateway.jobs.delivery.sending import signature

PATH = "/demo/receiver"


def install(app: Flask, secret: str, file: Path) -> None:
    """Mount the receiver beside the gateway. It lists deliveries in a file that workers share."""
    file.touch()
    receiver = Flask(__name__)
    app.wsgi_app = DispatcherMiddleware(app.wsgi_app, {PATH: receiver})  # type: ignore[method-assign]

    @receiver.post("/", strict_slashes=False)
    def receive() -> Response:
        headers = request.headers
        body = request.get_data()
        message_id = headers.get("webhook-id", "")
        timestamp = headers.get("webhook-timestamp", "")
        expected = signature(secret, message_id, timestamp, body).encode()
        signatures = headers.get("webhook-signature", "").encode().split()
        if not any(hmac.compare_digest(expected, each) for each in signatures):
            return Response("The signature is wrong\n", status=401, mimetype="text/plain")
        ids = {name: headers.get(name) for name in ("webhook-id", "x-from-revision", "x-revision")}
        summary = ids | {"points": len(orjson.loads(body))}
        with file.open("ab") as lines:
            lines.write(orjson.dumps(summary) + b"\n")
        return Response(status=204)

    @receiver.get("/", strict_slashes=False)
    def received() -> Response:
        return Response(file.read_bytes(), mimetype="text/plain")
