"""The routes under `/sandbox`, which need no token. Only a sandbox has them."""

import threading
from collections.abc import Callable, Iterable, Mapping
from typing import Any
from wsgiref.types import StartResponse, WSGIEnvironment

from flask import Flask, request
from werkzeug.wrappers import Response

from gateway.application import Gateway
from gateway.jobs.delivery.subscribing import state_of
from gateway.messages.checking.validation import check
from gateway.messages.faults import either
from gateway.model.calendar import utc_text
from gateway.model.problem import MOST_UPLOAD_BYTES, Cause, Refusal, printable
from gateway.replay.sandbox.replies import PATH, json_body, json_reply, new_app
from gateway.replay.sandbox.state import RunningMarket, Sandbox
from gateway.replay.sandbox.uploads import PostedFile

# Adds a subscription for a client id, with the options of `subscription add`. Returns its output.
Subscribe = Callable[[Gateway, str, Mapping[str, Any]], dict[str, Any]]

# The forwarded request gets its own.
_HEADERS_NOT_FORWARDED = ("Authorization", "Content-Length", "Transfer-Encoding")


class ControlledSandbox:
    """The WSGI app: the control routes, in front of the gateway's own."""

    def __init__(self, sandbox: Sandbox, subscribe: Subscribe) -> None:
        self._sandbox = sandbox
        self._subscribe = subscribe
        # One control request at a time. The gateway's routes go on answering meanwhile, since a
        # webhook's receiver may call them.
        self._turn = threading.Lock()
        self._app = self._control_app()

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        is_control = f"{environ['PATH_INFO']}/".startswith(f"{PATH}/")
        app = self._app if is_control else self._sandbox.use().app
        return app(environ, start_response)

    def _control_app(self) -> Flask:
        app = new_app()
        app.config["MAX_CONTENT_LENGTH"] = MOST_UPLOAD_BYTES
        app.get(PATH, strict_slashes=False)(self._show)
        app.post(f"{PATH}/clock")(self._move_clock)
        app.post(f"{PATH}/import/<kind>")(self._import)
        app.post(f"{PATH}/subscriptions")(self._add_subscription)
        app.post(f"{PATH}/hubs/<name>")(self._inject_fault)
        app.post(f"{PATH}/reset")(self._reset)
        return app

    def _show(self) -> Response:
        running = self._sandbox.use()
        # A receiver may ask for the time while another control request waits for its answer.
        if self._turn.acquire(blocking=False):
            try:
                running = self._sandbox.use()  # A reset may have just ended.
                running.jobs.run_frequent()
            finally:
                self._turn.release()
        return _state(running)

    def _move_clock(self) -> Response:
        content = json_body()
        with self._turn:
            running = self._sandbox.use()
            checked = check(running.gateway.catalogue.tables["SandboxClock"], content)
            if checked.violations:
                raise Refusal.of(checked.violations)
            target = checked.meaning["now"]
            self._sandbox.check_target(target)
            if target == self._sandbox.clock.now:
                running.jobs.run_all()
            else:
                running.jobs.move_clock(target)
            return _state(running)

    def _import(self, kind: str) -> Response:
        headers = {
            name: value for name, value in request.headers if name not in _HEADERS_NOT_FORWARDED
        }
        upload = PostedFile(kind, request.args, headers, body=request.get_data())
        with self._turn:
            running = self._sandbox.use()
            reply = running.uploads.post(upload)
            was_applied = "x-import-id" in reply.headers
            if was_applied:
                running.parties.refresh()
                running.jobs.run_all()
            else:
                running.jobs.run_frequent()
            return reply

    def _add_subscription(self) -> Response:
        options = json_body()
        if not isinstance(options, dict) or not options.get("party"):
            raise Refusal(Cause.MISSING, "The body must be an object with party, url and message")
        with self._turn:
            running = self._sandbox.use()
            party = running.parties.get(str(options.pop("party")))
            added = self._subscribe(running.gateway, party.client_id, options)
            running.jobs.run_frequent()
            return json_reply(added, status=201)

    def _inject_fault(self, name: str) -> Response:
        fault = json_body()
        with self._turn:
            running = self._sandbox.use()
            simulators = running.market.simulators
            if name not in simulators:
                present = f"only {either(simulators)}" if simulators else "none"
                message = f"The file's `hubs` has no '{printable(name)}'; it names {present}"
                raise Refusal(Cause.NOT_FOUND, message)
            simulators[name].faults.configure(fault)
            running.jobs.run_frequent()
            return _state(running)

    def _reset(self) -> Response:
        with self._turn:
            return _state(self._sandbox.reset())


def _state(running: RunningMarket) -> Response:
    gateway = running.gateway
    alerts = [
        {"kind": alert.kind, "subject": alert.subject, "message": alert.message}
        for alert in gateway.alerts.open()
    ]
    job_runs = gateway.job_runs.all()
    state = {
        "now": utc_text(gateway.clock()),
        "parties": {party.id: party.role for party in running.parties.all()},
        "hubs": list(running.market.simulators),
        "subscriptions": [state_of(gateway, each) for each in gateway.subscriptions.all()],
        "failing_jobs": {name: run.failure for name, run in job_runs.items() if run.failure},
        "alerts": alerts,
    }
    return json_reply(state)
