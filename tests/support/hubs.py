"""The simulators, and a relay on loopback that records their traffic and can rewrite it."""

import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import requests

from tests.support.simulators import simulated


class Simulator:
    def __init__(self, hub, variables):
        self.variables = variables
        self.url = variables[f"GATEWAY_{hub.upper()}_URL"]
        self.settings = {name.removeprefix("GATEWAY_").lower(): v for name, v in variables.items()}

    def order(self, **fault):
        assert requests.post(f"{self.url}/control", json=fault, timeout=10).ok

    def calls(self, operation):
        return requests.get(f"{self.url}/control", timeout=10).json().get(operation, 0)

    def queue(self, gln, document=None):
        url = f"{self.url}/control/queue/{gln}"
        return requests.request(
            "POST" if document else "GET", url, data=document, timeout=10
        ).json()["documents"]


@contextmanager
def simulator(hub, *options):
    with simulated(hub, "--day", "2026-07-01", *map(str, options)) as variables:
        yield Simulator(hub, variables)


def estfeed_settings(url, party):
    """For a gateway in front of a scripted hub."""
    return {
        "estfeed_url": url,
        "estfeed_token_url": f"{url}/token",
        "estfeed_client_id": "id",
        "estfeed_client_secret": "hunter2",
        "estfeed_party": party,
    }


def wait_for(condition):
    for _ in range(1500):
        if condition():
            return
        time.sleep(0.02)
    raise AssertionError("it never happened")


@contextmanager
def stub(answer, tls=None, port=0):
    """Serves `answer(handler, body)`, which writes to the handler or returns status and body."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            if result := answer(self, self.rfile.read(int(self.headers["Content-Length"] or 0))):
                status, body = result
                self.send_response(status)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

        do_GET = do_PATCH = do_DELETE = do_POST  # noqa: N815

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", port), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def relay(target, rewrite=lambda reply: reply, traffic=None):
    def answer(handler, body):
        reply = requests.post(
            target + handler.path, body, headers=dict(handler.headers), timeout=30
        )
        if traffic is not None:
            traffic.extend([body, reply.content])
        return reply.status_code, rewrite(reply.content)

    return stub(answer)
