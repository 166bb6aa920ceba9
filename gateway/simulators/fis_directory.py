"""The lists of FIS that the console's directory reads, and that a gateway does not serve."""

from typing import Any

from flask import Flask, Response, jsonify, request
from sqlalchemy import Select, or_, select

from gateway.application import Gateway
from gateway.messages.formats.xml import text_of
from gateway.norway.fis.contract import API_PATH
from gateway.store.norway import application, contract, party


def install(app: Flask, gateway: Gateway, party_id: int) -> None:
    """Each list is whole but for the one filter that the console sends."""

    def rows(query: Select[*tuple[Any, ...]]) -> list[dict[str, Any]]:
        with gateway.register.reading() as connection:
            return [row._asdict() for row in connection.execute(query)]

    def filtered(listed: list[dict[str, Any]], name: str) -> Response:
        wanted = request.args.get(name, "").removeprefix("eq.")
        return jsonify([each for each in listed if wanted in ("", str(each[name]))])

    def market_parties() -> list[dict[str, Any]]:
        return rows(select(party).where(party.c.type != "end_user"))

    @app.get(f"{API_PATH}party")
    def parties() -> Response:
        return filtered(market_parties(), "business_id")

    @app.get(f"{API_PATH}identity")
    def identities() -> Response:
        by_id = {str(each["id"]): each for each in market_parties()}
        listed = [
            {"id": client.caller.identity, "party_id": each["id"], "party_name": each["name"]}
            for client in gateway.clients.all()
            if (each := by_id.get(str(client.caller.party)))
        ]
        return filtered(listed, "id")

    @app.get(API_PATH + application.name)
    def applications() -> Response:
        sides = application.c["service_provider_id", "system_operator_id"]
        query = select(application.c.id).where(or_(*(each == party_id for each in sides)))
        return filtered(rows(query.order_by(application.c.id)), "id")

    @app.get(API_PATH + contract.name)
    def contracts() -> Response:
        listed = [
            {"controllable_unit_id": each["unit_id"], "service_provider_id": party_id}
            | {name: each[name] and text_of(each[name]) for name in ("valid_from", "valid_to")}
            for each in rows(select(contract).filter_by(party_id=party_id))
        ]
        return filtered(listed, "controllable_unit_id")
