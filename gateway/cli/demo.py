"""`gateway demo`: the sample market, served from a throw-away database."""

import json
import re
import shlex
from datetime import date, timedelta
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

import click
from sqlalchemy import URL

from gateway.cli.serve import port_option
from gateway.estonia.access import BRP_ROLE
from gateway.messages import formats
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.model.balance import TALLINN
from gateway.model.party import OPERATOR, Caller
from gateway.settings import Settings
from gateway.store.clients import Credentials
from gateway.web import create_app, server
from gateway.web.auth import Authenticator
from gateway.wiring import Gateway, open_gateway

# The sample market is written around this day, and the demo moves it to today.
_SAMPLE_DAY = date(2026, 7, 1)
_BRP = "38X-BIRCH------9"
_OTHER_BRP = "38X-PINE-------7"


@click.command()
@port_option
def demo(port: int) -> None:
    """Serve a sample market, and print requests to try. Nothing is kept."""
    listener, url = server.listen("127.0.0.1", port)
    with TemporaryDirectory(prefix="gateway-demo-") as folder:
        database = URL.create("sqlite", database=str(Path(folder, "demo.db")))
        gateway = open_gateway(Settings(database, token_seconds=7 * 24 * 3600))
        today = TALLINN.date_of(gateway.clock())
        _load_sample_market(gateway, today)
        guide = _guide(gateway, url, today)
        app = create_app(gateway)
        gateway.close()  # No connection may cross the fork.
        server.serve(app, listener, 2, lambda: click.echo(guide))


def _load_sample_market(gateway: Gateway, today: date) -> None:
    def moved(found: re.Match[str]) -> str:
        return str(date.fromisoformat(found[0]) + (today - _SAMPLE_DAY))

    text = files("gateway.samples").joinpath("estonia/agreement.csv").read_text("utf-8")
    source = Source(re.sub(r"\d{4}-\d\d-\d\d", moved, text).encode())
    gateway.load(gateway.catalogue.register("agreement"), source, Format.CSV)


def _guide(gateway: Gateway, url: str, today: date) -> str:
    callers = {
        "BRP": Caller(BRP_ROLE, _BRP),
        "Its competitor": Caller(BRP_ROLE, _OTHER_BRP),
        "TSO": Caller("GRID_OPERATOR", gateway.settings.tso_eic),
        "Operator": Caller(OPERATOR),
    }
    clients = {name: gateway.clients.add(caller) for name, caller in callers.items()}
    lines = [
        f"# Market Gateway is serving a sample market on {url}. Ctrl-C stops it.",
        f"# Swagger UI: {url}/docs   Attributes and rules: {url}/reference",
        f"# WSDL: {url}/soap?wsdl",
        "#",
        *(
            f"# {name}: {' '.join(filter(None, callers[name]))}\n#   {json.dumps(each._asdict())}"
            for name, each in clients.items()
        ),
    ]
    for title, command in _requests(gateway, url, today, clients["BRP"]).items():
        lines += ["", f"# {title}", shlex.join(["curl", "-sS", "-w", "\\n", *command])]
    return "\n".join(lines)


def _requests(gateway: Gateway, url: str, today: date, brp: Credentials) -> dict[str, list[str]]:
    """Each carries its own token, so that any one of them can be pasted alone."""
    search, change = map(gateway.catalogue.operation, ("search", "change"))
    bearer = f"Authorization: Bearer {Authenticator(gateway).token_for(brp.client_id)}"
    week = {"periodStart": str(today), "periodEnd": str(today + timedelta(days=6))}
    first_two = {"pagination": {"page": 0, "pageSize": 2}}
    envelope = b"".join(formats.encode(change.request.table, first_two, Format.SOAP)).decode()

    def post(path: str, media_type: str, body: str, *more: str) -> list[str]:
        return [url + path, "-H", f"Content-Type: {media_type}", *more, "-d", body, "-H", bearer]

    as_json, as_xml = "application/json", ("-H", "Accept: application/xml")
    return {
        "Points that enter or leave the area today": post(change.path, as_json, "{}"),
        "The area this week, two items of it": post(
            search.path, as_json, json.dumps(week | first_two)
        ),
        "The same as XML": post(search.path, as_json, json.dumps(week | first_two), *as_xml),
        "The changes over SOAP": post(
            "/soap", "text/xml", envelope.replace("'", '"').replace("\n", "")
        ),
        "A token of your own": [
            *(f"{url}/oauth/token", "-u", ":".join(brp), "-d", "grant_type=client_credentials")
        ],
    }
