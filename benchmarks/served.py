"""A generated market behind a running gateway."""

import json
import re
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import NullPool, create_engine

from benchmarks import market
from benchmarks.timing import command, serving
from gateway.model.party import Caller
from gateway.settings import Settings
from gateway.store.tables import register
from gateway.web.auth import Authenticator
from gateway.wiring import open_gateway
from tests.support.databases import POSTGRESQL, Databases
from tests.support.estonia import SEARCH, YEAR
from tests.support.hubs import estfeed_settings, stub
from tests.support.partners import SAMPLES


def empty_database(opened, folder):
    return {
        "GATEWAY_DATABASE_URL": opened.enter_context(Databases().url(folder, is_throwaway=True))
    }


def bytes_in(database, part=register):
    """What one part of the store takes."""
    with database.reading() as connection:
        if connection.dialect.name == "sqlite":
            size = "page_size * page_count FROM pragma_page_size, pragma_page_count"
        else:
            size = " + ".join(f"pg_total_relation_size('{name}')" for name in part.tables)
        return connection.exec_driver_sql(f"SELECT {size}").scalar()


def watching_postgresql():
    """Connect to the server, outside any transaction, so that its statistics stay current."""
    url = POSTGRESQL.replace("postgresql:", "postgresql+psycopg:")
    return create_engine(url, poolclass=NullPool, isolation_level="AUTOCOMMIT").connect()


def other_connections(watcher):
    count = "SELECT count(*) - 1 FROM pg_stat_activity WHERE backend_type = 'client backend'"
    return watcher.exec_driver_sql(count).scalar()


@contextmanager
def brp_of_a_hub(area):
    """Yield the settings of a BRP's new gateway, whose hub gives this area in one reply."""

    def answer(_, body):
        if b"NATURAL_GAS" in body:
            return 403, b""
        return 200, area if b"ELECTRICITY" in body else b'{"access_token": "t"}'

    with stub(answer) as url, ExitStack() as opened:
        settings = estfeed_settings(url, market.LARGEST)
        variables = {f"GATEWAY_{name.upper()}": value for name, value in settings.items()}
        yield variables | empty_database(opened, opened.enter_context(TemporaryDirectory()))


def wait_for_sums(gateway):
    """Wait until `gateway run` has prepared the sums of all days, as in "31 of 31"."""
    while not re.match(r"([1-9]\d*) of \1 ", gateway.job_runs.last("sums").summary or ""):
        time.sleep(0.2)


def bearer(gateway, role, party):
    """Add a client, and return the headers of its JSON requests."""
    client = gateway.clients.add(Caller(role, party))
    token = Authenticator(gateway).token_for(client.client_id)
    return {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}


class Market:
    """Generated, imported by the command, and served by one worker."""

    def __init__(self, opened, points):
        self.points, self.folder = points, Path(opened.enter_context(TemporaryDirectory()))
        self.file, self.database = self.folder / "agreements.csv", self.folder / "gateway.db"
        self.variables = empty_database(opened, self.folder) | {
            "GATEWAY_METERING_DAYS": "36500",
            "GATEWAY_FORMATS_DIR": str(SAMPLES),
        }
        with self.file.open("w") as file:
            file.writelines(market.agreements(points))
        self.gateway = opened.enter_context(closing(open_gateway(Settings.parse(self.variables))))
        self.import_seconds, self.import_memory = self.timed_import(self.file)
        market.add_norway(self.gateway, points)
        self.brp = bearer(self.gateway, "OPEN_SUPPLIER", market.LARGEST)
        self.provider = bearer(self.gateway, "service_provider", str(points + 1))
        self.server = opened.enter_context(
            serving("gateway", "serve", "--workers", "1", "--port", "{port}", **self.variables)
        )

    def timed_import(self, file):
        """The seconds, less those of starting the command, and the MiB."""
        start_up, _ = command("gateway", "client", "list", **self.variables)
        seconds, memory = command("gateway", "import", "agreement", str(file), **self.variables)
        return max(0, seconds - start_up), memory

    def area(self):
        """The reply to a search for the whole year."""
        self.ask(SEARCH, YEAR, chunks := [])
        return b"".join(chunks)

    def ask(self, path, body, into=None):
        return self.server.send(path, json.dumps(body), self.brp, into)

    def console(self, page):
        cookie = self.brp["Authorization"].replace("Bearer ", "gateway_session=")
        return self.server.send(f"/console/{page}", headers={"Cookie": cookie}, method="GET")

    def lookup(self):
        number = self.points // 2
        body = {"end_user": str(920_000_000 + number), "accounting_point": market.gsrn(number)}
        return "/api/v1/controllable_unit/lookup", json.dumps(body).encode(), self.provider

    def rival(self, name):
        app, database = f"benchmarks.rivals:{name}", str(self.database)
        if name == "with_fastapi":
            return serving(
                "uvicorn",
                "--factory",
                app,
                "--port",
                "{port}",
                "--no-access-log",
                BENCH_DATABASE=database,
            )
        options = ("--threads", "16", "--timeout", "900", "--no-control-socket")
        return serving(
            "gunicorn", f"{app}()", "--bind", "127.0.0.1:{port}", *options, BENCH_DATABASE=database
        )
