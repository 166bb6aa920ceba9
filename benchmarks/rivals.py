"""The same items from the same database, as a competent user of each library would serve them.

They are spared authentication, validation and the journal.
"""

import os
import sqlite3
from datetime import UTC, datetime
from functools import cache
from itertools import islice

import orjson
from flask import Flask, Response

from benchmarks.market import LARGEST

QUERY = """
    SELECT point, point_type, valid_from, valid_to, customer, grid_operator, grid_brp, supplier,
    supply_basis FROM area_span WHERE brp = ? AND commodity = 'electricity'
    AND valid_from < ? AND (valid_to IS NULL OR valid_to > ?) ORDER BY point, valid_from
"""
YEAR = [int(datetime(year, 12, 31, 22, tzinfo=UTC).timestamp() * 1e6) for year in (2026, 2025)]


@cache
def instant(micros):
    return datetime.fromtimestamp(micros // 10**6, UTC)


def items():
    connection = sqlite3.connect(os.environ["BENCH_DATABASE"])
    for (
        point,
        kind,
        start,
        end,
        customer,
        operator,
        grid_brp,
        supplier,
        basis,
    ) in connection.execute(QUERY, (LARGEST, *YEAR)):
        dates = (
            {"dateStart": instant(start), "dateEnd": instant(end)}
            if end
            else {"dateStart": instant(start)}
        )
        parties = [(operator, "GRID_OPERATOR", "GRID" if kind == "regular" else "BORDER_GRID")]
        if grid_brp:
            parties.append((grid_brp, "GRID_OPERATOR_BRP", "PORTFOLIO_SUPPLIER"))
        if supplier:
            parties += [
                (supplier, "OPEN_SUPPLIER", basis.upper()),
                (LARGEST, "OPEN_SUPPLIER_BRP", "PORTFOLIO_SUPPLIER"),
            ]
        yield {
            "meterEic": point,
            "meteringPointType": kind.upper(),
            "inSupplyChain": supplier is not None,
            **dates,
            "customers": [{"customerEic": customer, **dates}],
            "serviceProviders": [
                {
                    "serviceProviderEic": party,
                    "serviceProviderRole": role,
                    "agreementType": agreed,
                    **dates,
                }
                for party, role, agreed in parties
            ],
        }


def streamed(convert):
    rows, opening = items(), b"["
    while batch := list(islice(rows, 500)):
        yield opening + orjson.dumps(convert(batch), option=orjson.OPT_UTC_Z)[1:-1]
        opening = b","
    yield b"]"


def bare():
    app = Flask(__name__)
    app.add_url_rule("/", "search", lambda: Response(streamed(list)), methods=["POST"])
    app.add_url_rule("/small", "small", lambda: {"status": "ok"}, methods=["POST"])
    return app


def with_marshmallow():
    from marshmallow import Schema, fields

    class Dated(Schema):
        dateStart = fields.DateTime("%Y-%m-%dT%H:%M:%SZ")
        dateEnd = fields.DateTime("%Y-%m-%dT%H:%M:%SZ")

    class Customer(Dated):
        customerEic = fields.String()

    class Provider(Dated):
        serviceProviderEic = fields.String()
        serviceProviderRole = fields.String()
        agreementType = fields.String()

    class Item(Dated):
        meterEic = fields.String()
        meteringPointType = fields.String()
        inSupplyChain = fields.Boolean()
        customers = fields.Nested(Customer, many=True)
        serviceProviders = fields.Nested(Provider, many=True)

    app, schema = Flask(__name__), Item(many=True)
    app.add_url_rule("/", "search", lambda: Response(streamed(schema.dump)), methods=["POST"])
    return app


def with_fastapi():
    from fastapi import FastAPI
    from pydantic import BaseModel

    class Dated(BaseModel):
        dateStart: datetime
        dateEnd: datetime | None = None

    class Customer(Dated):
        customerEic: str

    class Provider(Dated):
        serviceProviderEic: str
        serviceProviderRole: str
        agreementType: str

    class Item(Dated):
        meterEic: str
        meteringPointType: str
        inSupplyChain: bool
        customers: list[Customer]
        serviceProviders: list[Provider]

    app = FastAPI()

    @app.post("/", response_model=list[Item], response_model_exclude_none=True)
    def search():
        return list(items())

    return app


def with_spyne():
    from spyne import (
        Application,
        Boolean,
        ComplexModel,
        DateTime,
        Iterable,
        ServiceBase,
        Unicode,
        rpc,
    )
    from spyne.protocol.soap import Soap11
    from spyne.server.wsgi import WsgiApplication

    def model(name, *members):
        return ComplexModel.produce("urn:rival", name, list(members))

    dates = ("dateStart", DateTime), ("dateEnd", DateTime)
    customer = model("Customer", ("customerEic", Unicode), *dates)
    names = ("serviceProviderEic", "serviceProviderRole", "agreementType")
    provider = model("Provider", *((name, Unicode) for name in names), *dates)
    item = model(
        "balanceSettlementPoint",
        *(
            ("meterEic", Unicode),
            ("meteringPointType", Unicode),
            ("inSupplyChain", Boolean),
            *dates,
        ),
        ("customers", customer.customize(max_occurs="unbounded")),
        ("serviceProviders", provider.customize(max_occurs="unbounded")),
    )

    class Service(ServiceBase):
        @rpc(_returns=Iterable(item))
        def search(self):
            return items()

    return WsgiApplication(
        Application([Service], "urn:rival", in_protocol=Soap11(), out_protocol=Soap11())
    )
