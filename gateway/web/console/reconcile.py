"""The console's page that checks a file against the area, and the download of its findings."""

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
from gateway.web.console.pages import Pages, parameter, save
from gateway.web.console.stash import Stash

_MOST_SHOWN = 500
# More would not fit a worker's memory. They can be asked for as a file at once.
_MOST_KEPT = 100_000


class _Result(NamedTuple):
    area: Area
    period: Period
    findings: Findings


class _Pages(Pages):
    @property
    def _stash(self) -> Stash:
        return Stash(self.gateway.expiring, g.owner, "findings")

    def reconcile(self) -> str | Response:
        last = self.last_ended_day()
        start, end = parameter("from") or str(last.replace(day=1)), parameter("to") or str(last)
        if request.method != "POST":
            if (key := parameter("findings")) and parameter("format"):
                return self._save(self._kept(key))
            return render_template("console/reconcile.html", start=start, end=end)
        file = {"file": g.file, "as": parameter("as")}
        asked = self.question("reconcile", periodStart=start, periodEnd=end, **file)
        result = _Result(self.area(), asked.period, answer := self.answer("reconcile", asked))
        if parameter("format"):
            return self._save(result)
        return render_template(
            "console/reconcile.html",
            answer=answer,
            findings=nlargest(_MOST_SHOWN, answer.items, key=lambda each: each.at_stake or 0),
            key=self._keep(result) if len(answer.items) <= _MOST_KEPT else None,
            start=start,
            end=end,
        )

    def _keep(self, result: _Result) -> str:
        findings = result.findings._replace(items=list(result.findings.items))
        return self._stash.put(msgspec.msgpack.encode(result._replace(findings=findings)))

    def _kept(self, key: str) -> _Result:
        if not (kept := self._stash.get(key)):
            message = "Findings are kept for an hour, and these are gone. Check the file again"
            raise Refusal(Cause.GONE, message)
        return msgspec.msgpack.decode(kept, type=_Result)

    def _save(self, result: _Result) -> Response:
        """What was not compared is also the last row, so that no CSV file looks complete."""
        (brp, commodity), period, findings = result
        subject, settings = (
            Subject(brp, commodity.calendar, commodity, period),
            self.gateway.settings,
        )
        file = Download(
            "findings", subject, self.gateway.clock(), None, findings, settings.fresh_for
        )
        note = findings.note and TALLINN.reworded(findings.note)
        last_rows = [Finding(FindingKind.NOT_COMPARED, period, note=note)] if note else []
        reply = self.gateway.catalogue.operation("reconcile").reply
        rows: Any = chain(findings.items, last_rows)
        return save(file, reply.table, reply.to_record(findings._replace(items=rows)))


def install(console: Blueprint, gateway: Gateway) -> None:
    console.add_url_rule("/reconcile", view_func=_Pages(gateway).reconcile, methods=["GET", "POST"])
    layouts = {n: n for n, each in gateway.catalogue.partners.items() if CONTRACTS in each.imports}
    console.context_processor(lambda: {"layouts": layouts})
