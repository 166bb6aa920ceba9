"""The Norwegian sample market's parties, and ways to call as them."""

from datetime import UTC, date, datetime, time
from functools import cache
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

from gateway.store.engine.inserts import upsert
from gateway.store.tables import client, fact, register
from tests.support.api import Api, ok
from tests.support.estonia import ROOT

KINDS = [
    "party",
    "metering_grid_area",
    "accounting_point",
    "accounting_point_end_user",
    "accounting_point_energy_supplier",
    "accounting_point_metering_grid_area",
    "energy_supplier_balance_responsibility",
    "controllable_unit",
    "technical_resource",
    "controllable_unit_service_provider",
    "service_providing_group_product_application",
]
END_USERS, BRPS = "accounting_point_end_user", "accounting_point_balance_responsible_party"
CONTRACTS = "controllable_unit_service_provider"
APPLICATION = "service_providing_group_product_application_id"
COMMENTS = "service_providing_group_product_application_comment"
HISTORY = f"{COMMENTS}_history"

FISO = ("1", "flexibility_information_system_operator")
SO, OTHER_SO = ("2", "system_operator"), ("3", "system_operator")
SP, OTHER_SP = ("4", "service_provider"), ("5", "service_provider")
EU = ("101", "end_user")
ONE_OF_EACH = {
    "FISO": FISO,
    "SO": SO,
    "SP": SP,
    "EU": EU,
    "ES": ("6", "energy_supplier"),
    "BRP": ("8", "balance_responsible_party"),
    "MO": ("10", "market_operator"),
    "TP": ("11", "third_party"),
    "ORG": ("12", "organisation"),
}


def gsrn(number):
    """Build a GSRN. Its check digit is calculated independently of the code under test."""
    body = f"707057500000{number:05}"
    return body + str(-sum(int(digit) * (1 if n % 2 else 3) for n, digit in enumerate(body)) % 10)


def unit_id(number):
    return f"00000000-0000-4000-8000-{number:012}"


def midnight(day):
    local = datetime.combine(date.fromisoformat(str(day)), time(), ZoneInfo("Europe/Oslo"))
    return local.astimezone(UTC).isoformat()


@cache
def _sample_rows():
    with TemporaryDirectory() as folder, Api(f"sqlite:///{folder}/gateway.db") as api:
        Norway(api).load_sample()
        with api.gateway.register.reading() as connection:
            return [
                (table, rows)
                for table in register.sorted_tables
                if table not in (client, fact)
                and (rows := connection.execute(table.select()).mappings().all())
            ]


class Norway:
    def __init__(self, api):
        self.api = api

    def load_sample(self):
        for kind in KINDS:
            self.load(kind, (ROOT / f"samples/norway/{kind}.csv").read_bytes())
        return self

    def copy_sample(self):
        """Insert the sample's rows directly, which is much faster than importing them."""
        with self.api.gateway.register.writing() as connection:
            for table, rows in _sample_rows():
                connection.execute(upsert(connection, table).on_conflict_do_nothing(), rows)
        return self

    def upload(self, kind, rows):
        return self.api.upload(rows, f"/api/v1/register/{kind}")

    def load(self, kind, rows):
        return ok(self.upload(kind, rows))

    def call(self, who, method, path, body=None, version="v1", headers=None):
        """`who` is a party and its role, or the headers of a particular client."""
        headers = (who if isinstance(who, dict) else self.api.bearer(*who)) | (headers or {})
        content = {"data" if isinstance(body, str | bytes) else "json": body}
        url = f"/api/{version}/{path}"
        return self.api.http.open(url, method=method, headers=headers, buffered=True, **content)

    def get(self, who, path):
        return ok(self.call(who, "GET", path))

    def another_client(self, who):
        token = self.api.log_in(self.api.credentials(*who)).json["access_token"]
        return {"Authorization": f"Bearer {token}"}

    def comment(self, who, content="Hei", application=1, **more):
        reply = self.call(
            who, "POST", COMMENTS, {APPLICATION: application, "content": content} | more
        )
        assert reply.status_code == 201, reply.text
        return reply.json

    def update(self, who, comment, **changes):
        return self.call(who, "PATCH", f"{COMMENTS}/{comment['id']}", changes)

    def look_up(self, end_user, version="v0", who=SP, **target):
        return self.call(
            who, "POST", "controllable_unit/lookup", {"end_user": end_user} | target, version
        )


def end_user_row(point, end_user, start, end=None):
    return {
        "accounting_point_id": point,
        "end_user_id": end_user,
        "valid_from": start,
        "valid_to": end,
    }


def contract(number, unit, provider, start, end=None):
    parties = {"controllable_unit_id": unit, "service_provider_id": int(provider[0])}
    return {"id": number, **parties, "valid_from": start, "valid_to": end}


def unit(number, point, **more):
    names = {"business_id": unit_id(number), "name": "Unit"}
    return {"id": number, **names, "accounting_point_id": point} | more
