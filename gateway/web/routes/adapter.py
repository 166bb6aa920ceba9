"""The adapter's route, which has a key of its own and errors in plain text."""

import hmac

from flask import Flask, Response, request

from gateway.application import Gateway
from gateway.messages.checking.validation import check
from gateway.messages.document import gather
from gateway.messages.queries.filters import restore_plus
from gateway.model.period import Period
from gateway.model.problem import Cause, Refusal
from gateway.norway.adapter import read_point
from gateway.web import replies
from gateway.web.auth import bearer_token
from gateway.web.call import call

ADAPTER_PATH = "/adapter/accounting_point"


def install(app: Flask, gateway: Gateway) -> None:
    def authenticate() -> None:
        key = gateway.settings.adapter_key
        if key is None:
            raise Refusal(Cause.FORBIDDEN, "The adapter is off; GATEWAY_ADAPTER_KEY switches it on")
        is_valid = hmac.compare_digest(bearer_token().encode(), key.encode(errors="replace"))
        gateway.failures.admit(f"adapter {request.remote_addr}", failed=not is_valid)
        if not is_valid:
            raise Refusal(Cause.UNAUTHENTICATED, "The adapter key is wrong")
        call().entry.role = "adapter"

    @app.get(f"{ADAPTER_PATH}/<gsrn>")
    def accounting_point(gsrn: str) -> Response:
        call().media_type = "application/json"
        call().has_plain_errors = True
        authenticate()
        parameters = ((name, restore_plus(text)) for name, text in request.args.items(multi=True))
        table = gateway.catalogue.tables["AdapterQuery"]
        _, query, faults = check(table, gather([("gsrn", gsrn), *parameters]))
        if faults:
            raise Refusal.of(faults)
        period = Period(query["valid_from"], query.get("valid_to"))
        history = read_point(gateway.norway, query["gsrn"], period)
        return replies.answer(gateway.catalogue.messages["adapter-reply"], history)
