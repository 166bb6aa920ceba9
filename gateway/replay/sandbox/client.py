"""What the fixture `gateway_sandbox` gives: a sandbox's process, and its routes as methods."""

import signal
import subprocess
import sys
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from datetime import datetime
from os import PathLike, getpid
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import orjson
import requests

from gateway.replay.placeholders import eic_of, with_eics

SECRET = "sandbox"
_TIMEOUT_SECONDS = 900
_STOP_SECONDS = 10


class SandboxError(Exception):
    """A sandbox did not start, or refused a control request."""


class SandboxSession(requests.Session):
    """A session for which a URL may be a path on the sandbox."""

    def __init__(self, url: str) -> None:
        super().__init__()
        self._url = url
        self.trust_env = False  # Neither a proxy nor `.netrc` is meant for loopback.

    def request(self, method: str | bytes, url: str | bytes, *rest: Any, **options: Any) -> Any:
        if isinstance(url, str) and url.startswith("/"):
            url = self._url + url
        return super().request(method, url, *rest, **options)


class SandboxClient:
    """A sandbox in a process of its own. Each method raises SandboxError if it is refused.

    `${eic:STEM}` is filled in wherever a party or a row is given.
    """

    def __init__(self, file: Path | None, is_stub: bool) -> None:
        arguments = ["--port", "0", "--parent", str(getpid())]
        if is_stub:
            arguments.append("--stub")
        if file:
            arguments.append(str(file))
        with ExitStack() as stack:
            self._log = stack.enter_context(TemporaryFile("a+"))
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "gateway", "sandbox", *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=self._log,
                text=True,
                start_new_session=True,  # So that Ctrl-C reaches it once, through `close`.
            )
            stack.enter_context(self._process)
            stack.callback(self._stop)
            self.url = self._read_address()
            self._stack = stack.pop_all()

    def _read_address(self) -> str:
        assert self._process.stdout
        if words := self._process.stdout.readline().split():
            return words[-1]
        self._process.wait()
        raise SandboxError(f"The sandbox did not start:\n{self.log()}")

    def _stop(self) -> None:
        self._process.send_signal(signal.SIGINT)
        try:
            self._process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()

    def close(self) -> None:
        self._stack.close()

    def log(self) -> str:
        """Return all that the sandbox has logged."""
        self._log.seek(0)
        return self._log.read()

    @staticmethod
    def eic(stem: str) -> str:
        """Return the EIC that `${eic:STEM}` stands for."""
        return eic_of(stem)

    def session(self, party: str | int) -> requests.Session:
        """Return a session that is signed in as the party, and that takes a path for a URL."""
        form = {
            "grant_type": "client_credentials",
            "client_id": with_eics(str(party)),
            "client_secret": SECRET,
        }
        token = self._call("POST", "/oauth/token", data=form)["access_token"]
        session = SandboxSession(self.url)
        session.headers["Authorization"] = f"Bearer {token}"
        return session

    def state(self) -> Any:
        return self._call("GET", "/sandbox")

    def clock(self, now: datetime | str) -> Any:
        """Move the clock forward."""
        text = now.isoformat() if isinstance(now, datetime) else now
        return self._post("clock", {"now": text})

    def import_rows(self, kind: str, rows: Iterable[Mapping[str, Any]], **options: Any) -> Any:
        body = orjson.dumps(with_eics(list(map(dict, rows))))
        return self._import(kind, body, options)

    def import_file(self, kind: str, file: str | PathLike[str], **options: Any) -> Any:
        return self._import(kind, Path(file).read_bytes(), options)

    def _import(self, kind: str, body: bytes, options: dict[str, Any]) -> Any:
        # `as_` stands for `as`, which Python keeps for itself.
        query = {name.rstrip("_"): value for name, value in with_eics(options).items()}
        return self._call("POST", f"/sandbox/import/{kind}", data=body, params=query)

    def subscribe(self, party: str, url: str, message: str, **options: Any) -> Any:
        """Add a subscription. The result has its `secret`."""
        content = {"party": party, "url": url, "message": message, **options}
        return self._post("subscriptions", with_eics(content))

    def hub(self, name: str, **fault: Any) -> Any:
        """Make a simulated hub misbehave. With no fault, it behaves again."""
        return self._post(f"hubs/{name}", fault)

    def reset(self) -> Any:
        return self._post("reset", {})

    def _post(self, route: str, content: object) -> Any:
        return self._call("POST", f"/sandbox/{route}", data=orjson.dumps(content))

    def _call(self, method: str, path: str, **options: Any) -> Any:
        headers = {"Accept": "application/json"}
        with SandboxSession(self.url) as session:
            reply = session.request(
                method, path, headers=headers, timeout=_TIMEOUT_SECONDS, **options
            )
        if not reply.ok:
            raise SandboxError(f"{method} {path} got {reply.status_code}: {reply.text}")
        return reply.json()
