"""The lists of FIS that the console's directory reads, and that a gateway does not serve."""

from typing import Any

from flask import Flask, Response, jsonify, request
from sqlalchemy import Select, or_, select

from gateway.application import Gateway
from gateway.messages.formats.xml import text_of
from gateway.norway.fis.contract import API_PATH
from gateway.store.norway import application, contract, party, unit


def install(app: Flask, gateway: Gateway, party_id: int) -> None:
    """Add the lists' routes. Each obeys the one filter that the console sends, and no other."""

    def rows(query: Select[*tuple[Any, ...]]) -> list[dict[str, Any]]:
        with gateway.register.reading() as connection:
            return [row._asdict() for row in connection.execute(query)]

    def market_parties() -> list[dict[str, Any]]:
        return rows(select(party).where(party.c.type != "end_user"))

    @app.get(f"{API_PATH}party")
    def parties() -> Response:
        return _filtered(market_parties(), "business_id")

    @app.get(f"{API_PATH}identity")
    def identities() -> Response:
        parties_by_id = {str(row["id"]): row for row in market_parties()}
        listed = []
        for client in gateway.clients.all():
            caller = client.caller
            if its_party := parties_by_id.get(str(caller.party)):
                listed.append(
                    {
                        "id": caller.identity,
                        "party_id": its_party["id"],
                        "party_name": its_party["name"],
                    }
                )
        return _filtered(listed, "id")

    @app.get(API_PATH + application.name)
    def applications() -> Response:
        is_own = or_(
            application.c.service_provider_id == party_id,
            application.c.system_operator_id == party_id,
        )
        query = select(application.c.id).where(is_own)
        return _filtered(rows(query.order_by(application.c.id)), "id")

    @app.get(API_PATH + contract.name)
    def contracts() -> Response:
        listed = [
            {
                "id": row["id"],
                "controllable_unit_id": row["unit_id"],
                "service_provider_id": party_id,
                "valid_from": text_of(row["valid_from"]) if row["valid_from"] else None,
                "valid_to": text_of(row["valid_to"]) if row["valid_to"] else None,
            }
            for row in rows(select(contract).filter_by(party_id=party_id))
        ]
        return _filtered(listed, "id" if "id" in request.args else "controllable_unit_id")

    @app.get(API_PATH + unit.name)
    def units() -> Response:
        held = select(contract.c.unit_id).filter_by(party_id=party_id)
        query = select(unit.c.id, unit.c.point_id.label("accounting_point_id"))
        return _filtered(rows(query.where(unit.c.id.in_(held))), "id")


def _filtered(rows: list[dict[str, Any]], name: str) -> Response:
    """Reply with the rows that pass the request's filter `name=eq.VALUE`, if it has one."""
    wanted = request.args.get(name, "").removeprefix("eq.")
    if not wanted:
        return jsonify(rows)
    return jsonify([row for row in rows if str(row[name]) == wanted])
