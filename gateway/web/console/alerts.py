"""Console pages: the alerts, and for an operator the jobs."""

from dataclasses import dataclass
from datetime import timedelta

from flask import Blueprint, current_app, render_template, request
from werkzeug.wrappers import Response

from gateway.application import Gateway
from gateway.jobs import status
from gateway.jobs.alerts import access
from gateway.model.alerts import Alert, AlertKind
from gateway.model.balance import TALLINN
from gateway.model.party import OPERATOR
from gateway.model.problem import Cause, Refusal, printable
from gateway.store.alerts import no_such_alert, version_digest
from gateway.store.job_runs import BACKFILL_JOB
from gateway.store.metering import feed_log
from gateway.web.auth import only_operator
from gateway.web.call import call
from gateway.web.console.actions import Actions
from gateway.web.console.filters import link
from gateway.web.console.pages import parameter
from gateway.web.console.session import caller

_MOST_LOSSES_SHOWN = 20
# The page on which each kind is looked into, with its name: an operator's, and a BRP's.
_OPERATORS_PAGES = {
    AlertKind.HUB_FAILING: ("hubs", "Hubs"),
    AlertKind.DELIVERY_BACKLOG: ("deliveries", "Deliveries"),
    AlertKind.IMPORT_HELD: ("imports", "Imports"),
    AlertKind.IMPORT_OVERDUE: ("imports", "Imports"),
}
_BRPS_PAGES = {
    AlertKind.VALUES_MISSING: ("gaps", "Gaps"),
    AlertKind.CLOSED_MONTH_CHANGED: ("closings", "Closings"),
    AlertKind.CLOSING_DUE: ("closings", "Closings"),
}


@dataclass(frozen=True)
class _AlertPages:
    gateway: Gateway

    def alerts(self) -> str:
        access.require_reader(caller())
        gateway = self.gateway
        is_operator = caller().role == OPERATOR
        past = [each for each in gateway.alerts.past() if access.may_see(gateway, caller(), each)]
        return render_template(
            "console/alerts.html",
            alerts=self._open(),
            past=past,
            doubts=status.reasons_to_doubt(gateway),
            page_for=self._page_for,
            jobs=list(status.current_runs(gateway).values()) if is_operator else None,
            requested=gateway.job_runs.requested(),
        )

    def _open(self) -> list[Alert]:
        alerts = self.gateway.alerts.open()
        return [each for each in alerts if access.may_see(self.gateway, caller(), each)]

    def _page_for(self, alert: Alert) -> tuple[str, str] | None:
        """Return the address and the name of the page on which the caller can look into it."""
        pages = _OPERATORS_PAGES if caller().role == OPERATOR else _BRPS_PAGES
        if (
            alert.kind not in pages
            or f"console.{pages[alert.kind][0]}" not in current_app.view_functions
        ):
            return None
        page, name = pages[alert.kind]
        if alert.kind not in access.KINDS_OF_AN_AREA:
            return link(page), name
        codes = self.gateway.catalogue.code_lists["CommodityType"]
        query = {"commodity": codes.to_wire[access.area_of(alert).commodity]}
        if alert.kind is AlertKind.VALUES_MISSING:
            query["from"] = str(TALLINN.date_of(self.gateway.clock()) - timedelta(days=7))
        return link(page, **query), name

    def acknowledge(self) -> str | Response:
        """Ask first, and then close the alert. Another's alert looks like one that is not there."""
        access.require_reader(caller())
        alert_id = parameter("alert") or ""
        alert = next((each for each in self._open() if each.id == alert_id), None)
        if request.method != "POST":
            if alert is None:
                raise no_such_alert(alert_id)
            return render_template(
                "console/acknowledge.html",
                alert=alert,
                seen=version_digest(alert),
                losses=self._latest_losses() if alert.kind is AlertKind.FEED_INCOMPLETE else [],
            )

        def close_alert() -> str:
            if alert is None:
                raise no_such_alert(alert_id)
            self.gateway.alerts.acknowledge(alert.id, call().sender, seen=parameter("seen") or "")
            return f"Acknowledged {alert.kind} ({alert.subject})"

        return Actions(self.gateway).run(close_alert, then="alerts")

    def _latest_losses(self) -> list[feed_log.Loss]:
        with self.gateway.metering.reading() as connection:
            return feed_log.losses(connection)[::-1][:_MOST_LOSSES_SHOWN]

    def run_job(self) -> Response:
        only_operator(caller())
        gateway = self.gateway
        name = parameter("job") or ""

        def request_run() -> str:
            if name not in status.current_runs(gateway):
                raise Refusal(Cause.NOT_FOUND, f"There is no job '{printable(name)}'")
            if not status.is_running(gateway):
                raise Refusal(Cause.INCONSISTENT, "No job can run until `gateway run` is started")
            if name == BACKFILL_JOB:
                from gateway.jobs.backfill import forget_last_pass  # It loads the hub's client.

                forget_last_pass(gateway)
            gateway.job_runs.request(name)
            return f"The job {name} starts within ten seconds, or when its present run has ended"

        return Actions(gateway).run(request_run, then="alerts")


def install(console: Blueprint, gateway: Gateway) -> None:
    pages = _AlertPages(gateway)
    console.add_url_rule("/alerts", view_func=pages.alerts)
    console.add_url_rule("/acknowledge", view_func=pages.acknowledge, methods=["GET", "POST"])
    console.add_url_rule("/run-job", view_func=pages.run_job, methods=["POST"])
