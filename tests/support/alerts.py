"""Places that alerts are sent to: an SMTP server that is not ours, and a webhook."""

import json
import re
from contextlib import contextmanager
from email import message_from_bytes, policy

from aiosmtpd.controller import Controller
from ephemeral_port_reserve import reserve

from tests.support.hubs import stub


class Inbox:
    def __init__(self):
        self.messages, self.is_down = [], False

    def events(self):
        """Each message's kind, event and subject."""
        title = r"Market Gateway: (\w+) (opened|closed) \((.*)\)"
        return [re.fullmatch(title, each).groups() for each, _ in self.messages]

    async def handle_DATA(self, _server, _session, envelope):  # noqa: N802
        if self.is_down:
            return "451 Try later"
        mail = message_from_bytes(envelope.content, policy=policy.default)
        self.messages.append((mail["Subject"], mail.get_body(["plain"]).get_content()))
        return "250 OK"

    def answer(self, _handler, body):
        if not self.is_down:
            self.messages.append((json.loads(body)["title"], json.loads(body)["message"]))
        return 503 if self.is_down else 200, b""


@contextmanager
def inboxes():
    """Yield the value of GATEWAY_ALERT_URLS, and its two inboxes."""
    mail, hook, port = Inbox(), Inbox(), reserve()
    (server := Controller(mail, "127.0.0.1", port)).start()
    try:
        with stub(hook.answer) as url:
            to_mail = f"mailto://127.0.0.1:{port}?from=gateway@example.org&to=ops@example.org"
            yield f"{to_mail}, {url.replace('http', 'json')}/hunter2-path", mail, hook
    finally:
        server.stop()
