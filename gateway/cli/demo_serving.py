"""Sets the demo up: its market, simulators, clients and webhook receiver. Then serves it."""

import secrets
import socket
from contextlib import closing

import click

from gateway.application import Gateway
from gateway.cli.demo_guide import guide_text
from gateway.cli.serve import exit_on_sigterm, prepare_to_serve, serve_with_jobs
from gateway.jobs.delivery.sending import new_secret
from gateway.jobs.delivery.subscribing import subscribe
from gateway.jobs.job import Heartbeat
from gateway.jobs.supervisor import Child
from gateway.messages.formats import Format
from gateway.model.balance import TALLINN, Commodity, Context
from gateway.model.calendar import system_clock
from gateway.model.subscription import Receiver, Topic
from gateway.replay.markets import (
    ELHUB,
    ESTFEED,
    MarketPlan,
    MarketSetup,
    SimulatedMarket,
    settings_for,
)
from gateway.simulators import closed_month, receiver
from gateway.simulators.sample_markets import (
    CALLERS,
    SAMPLE_FORMATS,
    sample_text,
)
from gateway.store.clients import Credentials
from gateway.web import create_app
from gateway.web.serving import server


def serve_demo(port: int) -> None:
    exit_on_sigterm()
    prepare_to_serve()
    listener, url = server.listen("127.0.0.1", port)
    plan = _plan()
    hub_listeners = {}
    hub_urls = {}
    for hub in plan.hubs:
        hub_listeners[hub], hub_urls[hub] = server.listen("127.0.0.1", 0)

    with (
        closing(MarketSetup()) as setup,
        setup.open_copy(setup.build_stores(plan, system_clock), system_clock, hub_urls) as market,
    ):
        gateway = market.gateway
        report_file = setup.folder / "report.csv"
        report_file.write_text(closed_month.report(gateway, plan.day))
        contracts_file = setup.folder / "contracts.csv"
        contracts_file.write_text(sample_text("estonia/metering/contracts.csv", plan.day))
        clients = {name: gateway.clients.add(caller) for name, caller in CALLERS.items()}
        guide = guide_text(
            gateway,
            url=url,
            today=plan.day,
            clients=clients,
            estfeed_settings=settings_for(market.simulators[ESTFEED], hub_urls[ESTFEED]),
            contracts_file=contracts_file,
            report_file=report_file,
        )
        app = create_app(gateway, one_click=clients)
        secret = _subscribe_receiver(gateway, url, clients["BRP"])
        receiver.install(app, secret, setup.folder / "received")
        simulators = [_simulator_process(market, hub, hub_listeners[hub]) for hub in plan.hubs]
        market.close()  # No connection may cross the fork.
        serve_with_jobs(
            gateway, app, listener, workers=2, on_ready=lambda: click.echo(guide), others=simulators
        )


def _plan() -> MarketPlan:
    now = system_clock()
    settings = {
        "GATEWAY_TOKEN_SECONDS": str(7 * 24 * 3600),
        "GATEWAY_ADAPTER_KEY": secrets.token_hex(16),
        "GATEWAY_ELHUB_SYNC_POINTS": "1",  # Or the log would scroll the guide away.
        "GATEWAY_FORMATS_DIR": str(SAMPLE_FORMATS),
        # The demo answers every BRP from its register. Estfeed is there for a gateway of one's own.
        "GATEWAY_ESTFEED_URL": "",
    }
    return MarketPlan(
        day=TALLINN.date_of(now),
        loaded_at=now,
        hubs=(ELHUB, ESTFEED),
        settings=settings,
        load_samples=closed_month.load,
    )


def _simulator_process(market: SimulatedMarket, hub: str, listener: socket.socket) -> Child:
    def serve(_heartbeat: Heartbeat) -> None:
        # One worker, because the simulator's state is in memory.
        server.serve(market.simulators[hub].app, listener, workers=1, ready=lambda: None)

    return Child(f"the simulated {hub}", serve)


def _subscribe_receiver(gateway: Gateway, url: str, client: Credentials) -> str:
    """Subscribe the receiver to the BRP's differences since revision 1. Return its secret."""
    endpoint = Receiver(url + receiver.PATH, new_secret())
    subscribe(
        gateway,
        client_id=client.client_id,
        topic=Topic.DIFFERENCE,
        form=Format.JSON,
        context=Context(Commodity.ELECTRICITY),
        receiver=endpoint,
        start=1,
    )
    return endpoint.secret
