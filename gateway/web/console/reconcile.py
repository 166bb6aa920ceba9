"""The console's page that checks a file against the area, and the download of its findings."""

from datetime import timedelta
from heapq import nlargest
from itertools import chain
from typing import Any, NamedTuple

import msgspec
from flask import Blueprint, Response, g, render_template, request

from gateway.application import Gateway
from gateway.messages.catalogue import CONTRACTS
from gateway.messages.download import Download
from gateway.messages.message import Subject
from gateway.model.balance import TALLINN, Area
from gateway.model.period import Period
from gateway.model.problem import Cause, Refusal
from gateway.model.reconciliation import Finding, FindingKind, Findings
from gateway.store.stash import Stash
from gateway.web.console.pages import Pages, is_download, parameter, save

_MOST_SHOWN = 500
# More would not fit a worker's memory. They can be asked for as a file at once.
_MOST_KEPT = 100_000


class _Result(NamedTuple):
    area: Area
    period: Period
    findings: Findings


class _ReconcilePages(Pages):
    @property
    def _stash(self) -> Stash:
        return Stash(self.gateway.expiring, g.owner, "findings")

    def reconcile(self) -> str | Response:
        # A report and a list of contracts are checked for a month that has ended.
        last = self.today.replace(day=1) - timedelta(days=1)
        start = parameter("from") or str(last.replace(day=1))
        end = parameter("to") or str(last)
        if request.method != "POST":
            key = parameter("findings")
            if key and is_download():
                return self._save(self._kept(key))
            return render_template("console/reconcile.html", start=start, end=end)

        file = {"file": g.file, "as": parameter("as")}
        reconciled = self.ask("reconcile", periodStart=start, periodEnd=end, **file)
        findings = reconciled.reply
        result = _Result(self.area(), reconciled.request.period, findings)
        if is_download():
            return self._save(result)
        return render_template(
            "console/reconcile.html",
            answer=findings,
            findings=nlargest(_MOST_SHOWN, findings.items, key=lambda each: each.at_stake or 0),
            key=self._keep(result) if len(findings.items) <= _MOST_KEPT else None,
            start=start,
            end=end,
        )

    def _keep(self, result: _Result) -> str:
        """Keep the result for a later download, and return its key."""
        findings = result.findings._replace(items=list(result.findings.items))
        return self._stash.put(msgspec.msgpack.encode(result._replace(findings=findings)))

    def _kept(self, key: str) -> _Result:
        kept = self._stash.get(key)
        if not kept:
            message = "Findings are kept for an hour, and these are gone. Check the file again"
            raise Refusal(Cause.GONE, message)
        return msgspec.msgpack.decode(kept, type=_Result)

    def _save(self, result: _Result) -> Response:
        """Send the findings as a file. Its last row says what was not compared, if anything."""
        area, period, findings = result
        file = Download(
            name="findings",
            subject=Subject(area.brp, area.commodity.calendar, area.commodity, period),
            now=self.gateway.clock(),
            answer=findings,
            fresh_for=self.gateway.settings.fresh_for,
        )
        rows: Any = findings.items
        if findings.note:  # A CSV file has no other place for it, and would look complete.
            note = TALLINN.reworded(findings.note)
            rows = chain(rows, [Finding(FindingKind.NOT_COMPARED, period, note=note)])
        reply = self.gateway.catalogue.operation("reconcile").reply
        return save(file, reply.table, reply.to_record(findings._replace(items=rows)))


def install(console: Blueprint, gateway: Gateway) -> None:
    console.add_url_rule(
        "/reconcile", view_func=_ReconcilePages(gateway).reconcile, methods=["GET", "POST"]
    )
    partners = gateway.catalogue.partners
    layouts = {name: name for name, partner in partners.items() if CONTRACTS in partner.imports}
    console.context_processor(lambda: {"layouts": layouts})
