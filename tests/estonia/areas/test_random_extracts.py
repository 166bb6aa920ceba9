"""Any sequence of imports and undos leaves the areas that a first import of the truth gives."""

import json
from collections import Counter
from contextlib import nullcontext
from datetime import UTC, datetime
from random import Random

from gateway.jobs.delivery.dispatcher import WebhookDispatcher
from tests.support.api import Api
from tests.support.databases import contents
from tests.support.estonia import ALPHA, UPLOAD
from tests.support.large_files import as_csv, as_if_large
from tests.support.random_market import fortnight, random_market
from tests.support.receiver import receiving
from tests.support.seeds import seeded

COMMODITIES = {"ELECTRICITY": "electricity", "NATURAL_GAS": "gas"}
POINTS = 24
_KEY = ("commodityType", "meterEic", "agreementType", "serviceProviderEic", "customerEic")


def key(row):
    return (*map(row.get, _KEY), row["validFrom"])


def by_key(rows):
    return {key(row): row for row in rows}


def areas_of(api):
    """By BRP and commodity: each point's items."""
    history = api.gateway.history
    areas = {}
    for area, head in history.heads().items():
        points = history.difference(area, 0, head.latest, before=None, page=None).items
        if items := {each.point: each.after for each in points}:
            areas[area] = items
    return areas


def plan_between(old_areas, new_areas):
    """The rows of the plan, worked out from two whole states."""
    wire_names = {ours: wire for wire, ours in COMMODITIES.items()}
    plan = []
    for area in sorted({*old_areas, *new_areas}):
        old = old_areas.get(area, {})
        new = new_areas.get(area, {})
        if changed := [each for each in {*old, *new} if old.get(each) != new.get(each)]:
            row = {
                "balanceResponsiblePartyEic": area.brp,
                "commodityType": wire_names[area.commodity],
                "pointsBefore": len(old),
                "pointCount": len(changed),
                "pointsGained": len(new.keys() - old.keys()),
                "pointsLost": len(old.keys() - new.keys()),
            }
            plan.append(row)
    return plan


class Trial:
    """Keeps the truth as plain rows, and holds the gateway to it after each step."""

    def __init__(self, api, run, folder, seed):
        self.api, self.run, self.folder = api, run, folder
        self.random, self.days = Random(seed), fortnight(seed)
        self.truth, self.areas = {}, {}
        # The id of the feed's last message about each agreement.
        self.message_ids = {}
        # Each import that changed anything, with what was true before it.
        self.undoable = []
        self.seen = Counter()

    def market(self, commodity):
        return random_market(self.random, self.days, commodity, POINTS)

    def revised(self, commodity):
        """The commodity's truth with some points, or all, as another market has them."""
        other = self.market(commodity)
        rows = [row for row in self.truth.values() if row["commodityType"] == commodity]
        if not rows or self.random.random() < 0.25:
            return other
        # None stands for the agreements between parties.
        meters = sorted({row.get("meterEic") for row in other + rows}, key=str)
        replaced = self.random.sample(meters, self.random.randint(0, 4))
        gone = self.random.sample(meters[:-1], self.random.randint(0, 2))
        rows = [row for row in rows if row.get("meterEic") not in replaced]
        rows += [row for row in other if row.get("meterEic") in replaced]
        return [row for row in rows if row.get("meterEic") not in gone]

    def fresh_areas(self, truth):
        """The areas after a first import of the truth, or None if that is refused."""
        with Api(f"sqlite:///{self.folder}/{self.random.getrandbits(40)}.db") as fresh:
            reply = fresh.upload(as_csv(truth.values()))
            return areas_of(fresh) if reply.status_code == 200 else None

    def full(self):
        commodities = self.random.sample(list(COMMODITIES), self.random.choice([1, 2, 2]))
        rows = [row for each in commodities for row in self.revised(each)]
        since = str(self.random.choice(self.days)) if self.random.random() < 0.3 else ""
        kept = [
            row
            for row in self.truth.values()
            if row["commodityType"] not in commodities or row.get("validTo", "9999") < since
        ]
        self.random.shuffle(rows)
        query = f"full=true&since={since}" if since else "full=true"
        self.upload(as_csv(rows), query, by_key(kept + rows), may_be_held=True)

    def full_in_two_files(self):
        """The first file also has outdated ends of some of the second's agreements."""
        rows = [row for each in COMMODITIES for row in self.revised(each)]
        self.random.shuffle(rows)
        first, second = rows[::2], rows[1::2]
        first += [row | {"validTo": "2031-01-01"} for row in second[:3]]
        files = [self.folder / "first.csv", self.folder / "second.csv"]
        for file, content in zip(files, (first, second), strict=True):
            file.write_text(as_csv(content))
        with as_if_large():
            result = self.run("import", "agreement", *files, "--full", "--accept")
        assert result.exit_code == 0, result.output
        import_id = json.loads(self.run("imports").stdout.splitlines()[0])["importId"]
        self.applied(import_id, by_key(rows), self.fresh_areas(by_key(rows)), self.message_ids)

    def changes(self):
        """The rows that bring one commodity to a revised truth, perhaps with one missing."""
        commodity = self.random.choice(list(COMMODITIES))
        wanted = by_key(self.revised(commodity))
        rows = [row for each, row in wanted.items() if self.truth.get(each) != row]
        rows += [
            row | {"reason": "DELETE"}
            for each, row in self.truth.items()
            if row["commodityType"] == commodity and each not in wanted
        ]
        return rows[self.random.random() < 0.2 :] or list(wanted.values())

    def with_rows(self, rows):
        truth = self.truth | by_key(rows)
        return {each: row for each, row in truth.items() if "reason" not in row}

    def partial(self):
        rows = self.changes()
        self.upload(as_csv(rows), "lenient=false", self.with_rows(rows))

    def feed(self):
        """A page whose messages may be older than some that were applied."""
        rows = self.changes()
        first_id = self.random.randrange(1, 5000)
        messages = dict(enumerate(rows, first_id))
        latest = {n: row for n, row in messages.items() if n >= self.message_ids.get(key(row), 0)}
        content = [
            {"id": n, "reason": row.get("reason", "UPDATE"), "content": row}
            for n, row in messages.items()
        ]
        page = {"page": {"number": 0, "totalPages": 1}, "content": content}
        message_ids = self.message_ids | {key(row): n for n, row in latest.items()}
        truth = self.with_rows(latest.values())
        self.upload(json.dumps(page), "lenient=false", truth, message_ids=message_ids)

    def upload(self, text, query, truth, may_be_held=False, message_ids=None):
        """Preview the file and then import it. It is to leave this truth, if that is valid."""

        def send(more=""):
            with as_if_large() if self.random.random() < 0.7 else nullcontext():
                return self.api.upload(text, f"{UPLOAD}?{query}{more}")

        areas = self.fresh_areas(truth)
        stored = self.stored()
        preview = send("&dryRun=true")
        assert self.stored() == stored
        if areas is None:
            refusal = send("&accept=true")
            assert (preview.status_code, refusal.status_code) == (400, 400)
            assert preview.json["violations"] == refusal.json["violations"]
            self.seen["refused"] += 1
            return

        plan = plan_between(self.areas, areas)
        assert [{name: row[name] for name in plan[0]} for row in preview.json["areas"]] == plan
        assert self.counts_in(preview.json) == self.counts_until(truth)
        is_held = may_be_held and any(
            row["pointsBefore"] and row["pointCount"] > max(10, 0.05 * row["pointsBefore"])
            for row in plan
        )
        if is_held:
            assert send().status_code == 409
            self.seen["held"] += 1
            if self.random.random() < 0.5:
                return
            assert areas_of(self.api) == self.areas
        reply = send("&accept=true" if is_held else "")
        assert reply.status_code == 200, reply.text
        assert self.counts_in(reply.json) == self.counts_in(preview.json)
        for row in preview.json["areas"]:
            self.check_last_revision(row)
        self.applied(reply.headers["x-import-id"], truth, areas, message_ids or self.message_ids)

    def stored(self):
        """All but the traces that any request leaves."""
        self.api.bearer(None, "operator")
        tables = contents(self.api.database_url)
        return {name: rows for name, rows in tables.items() if name not in ("journal", "mark")}

    def counts_in(self, report):
        return [report["added"], report["changed"], report["removed"]]

    def counts_until(self, truth):
        changed = [each for each in truth.keys() & self.truth if truth[each] != self.truth[each]]
        return [len(truth.keys() - self.truth), len(changed), len(self.truth.keys() - truth)]

    def check_last_revision(self, planned):
        history = self.api.gateway.history
        wanted = planned["balanceResponsiblePartyEic"], COMMODITIES[planned["commodityType"]]
        [area] = [each for each in history.heads() if each == wanted]
        revision = history.records(area)[0]
        effective_from = datetime.fromisoformat(planned["effectiveFrom"])
        assert revision[2:] == (planned["pointCount"], effective_from)

    def applied(self, import_id, truth, areas, message_ids):
        if truth != self.truth:
            self.undoable.append((import_id, self.truth, self.areas, self.message_ids))
        self.truth, self.areas, self.message_ids = truth, areas, message_ids
        self.seen["applied"] += 1

    def undo(self):
        if len(self.undoable) < 2:  # The first import stays, so that the subscriber is a BRP.
            return
        assert self.run("imports", "undo", self.undoable[-2][0]).exit_code == 1
        import_id, self.truth, self.areas, self.message_ids = self.undoable.pop()
        result = self.run("imports", "undo", import_id)
        assert result.exit_code == 0, result.output
        self.seen["undone"] += 1


def subscribe(api, run, receiver, commodity):
    client = api.credentials().client_id
    options = ["--client", client, "--url", receiver.url, "--commodity", commodity]
    added = run("subscription", "add", "--message", "difference", "--from-revision", 0, *options)
    receiver.secret = json.loads(added.stdout)["secret"]


@seeded(6)
def test_every_area_and_copy_follows_the_truth(api, run, tmp_path, seed):
    api.now = datetime.now(UTC)  # As the commands have it.
    (folder := tmp_path / "files").mkdir()
    trial = Trial(api, run, folder, seed)
    trial.full_in_two_files()
    with receiving() as electricity, receiving() as gas:
        receivers = dict(zip(COMMODITIES, (electricity, gas), strict=True))
        for commodity, receiver in receivers.items():
            subscribe(api, run, receiver, commodity)
        kinds = [trial.full] * 5 + [trial.undo] * 4 + [trial.partial, trial.feed] * 2
        kinds.append(trial.full_in_two_files)
        for step in trial.random.sample(kinds, len(kinds)):
            step()
            assert areas_of(api) == trial.areas
            dispatcher = WebhookDispatcher(api.gateway, lambda *_: None)
            dispatcher.start_due()
            dispatcher.wait()
            for commodity, receiver in receivers.items():
                context = {"marketParticipantContext": {"commodityType": commodity}}
                points = api.difference(0, ALPHA, **context)
                assert receiver.area() == [item for each in points for item in each["after"]]
    assert trial.seen["applied"] > 3
    assert trial.seen["undone"]
