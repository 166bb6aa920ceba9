"""An integrator's page: a pasted message, with its broken rules or in its other forms."""

import re
from contextlib import suppress
from typing import Any

import orjson
from flask import Blueprint, render_template, request
from lxml import etree

from gateway.application import Gateway
from gateway.messages.catalogue import Catalogue
from gateway.messages.checking.recognition import AmbiguousMessage
from gateway.messages.checking.translation import FORMS
from gateway.messages.declaring.tables import OpaqueTable, Table
from gateway.messages.formats.text import Source
from gateway.model.problem import Refusal
from gateway.partners.recognition import format_of, read_any, recognise_any, validated
from gateway.web.console.session import form


def install(console: Blueprint, gateway: Gateway) -> None:
    @console.route("/inspect", methods=["GET", "POST"])
    def inspect() -> str:
        posted = form() if request.method == "POST" else {}
        text = posted.get("text", "")
        name = posted.get("message", "")
        findings = _inspect(gateway.catalogue, text, name) if posted else {}
        catalogues = gateway.catalogue.formats.values()
        names = sorted(message.name for each in catalogues for message in each.messages.values())
        return render_template("console/inspect.html", names=names, posted=posted, **findings)


def _inspect(catalogue: Catalogue, text: str, name: str) -> dict[str, Any]:
    """Return the template's variables: the rules that the text breaks, or its other forms."""
    source = Source(text.encode(), "utf-8")
    named = (each.find(name) for each in catalogue.formats.values())
    message = next(filter(None, named), None)
    try:
        message = message or recognise_any(catalogue, source)
        parsed = validated(catalogue, source, message)
    except AmbiguousMessage as ambiguity:
        return {"ambiguity": ambiguity}
    except Refusal as refusal:
        table = message.table if message else None
        its_format = format_of(catalogue, message) if message else catalogue
        broken = [
            (violation, _anchor(table, violation.attribute) or violation.rule)
            for violation in refusal.violations
        ]
        return {"message": message, "reference": its_format.contracts_path, "broken": broken}
    forms = {}
    for to in FORMS:
        # Parse again for each form: a register file's rows can be read only once.
        with suppress(Refusal):  # A partner's message may lack what the canonical one needs.
            chunks = read_any(catalogue, source, message).written_as(to)
            forms[to] = _indented(b"".join(chunks))
    return {"message": message, "warnings": parsed.warnings, "forms": forms}


def _anchor(table: Table | None, path: str) -> str | None:
    """The anchor on the reference page: the attribute's row, or else the table that lacks it."""
    if table is None or isinstance(table, OpaqueTable) or not path:
        return None
    path = re.sub(r"\[\d+\]", "", path)
    if table.bare_list not in path.split("."):
        table = table.entry
    name, rest = table.split(path)
    while rest:
        inner = table.by_name[name].type
        if not isinstance(inner, Table):
            break
        table = inner
        name, rest = table.split(rest)
    return f"{table.name}.{name}" if name in table.by_name else table.name


def _indented(data: bytes) -> str:
    if data.startswith(b"<"):
        return etree.tostring(etree.fromstring(data), pretty_print=True, encoding="unicode")
    return orjson.dumps(orjson.loads(data), option=orjson.OPT_INDENT_2).decode()
