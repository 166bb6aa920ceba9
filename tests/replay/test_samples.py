"""`samples/` replays green, covers every message, format and outcome, and is right."""

import csv
from datetime import date, timedelta

import pytest

from tests.support.estonia import ROOT
from tests.support.naive import NaiveMarket
from tests.support.samples import CATALOGUE, SCENARIOS, exchanged, sample


@pytest.mark.parametrize("file", [each.path for each in SCENARIOS], ids=lambda path: path.stem)
def test_the_samples_replay(gateway_replay, file):
    gateway_replay(file)


def test_every_message_has_a_sample_in_each_of_its_formats():
    assert all(sample(name) for name in CATALOGUE.messages)
    files = {register.file.name for register in CATALOGUE.registers.values()}
    files |= {each.request.name for each in CATALOGUE.operations.values() if each.body}
    wanted = {
        (m.name, form)
        for m in CATALOGUE.contract_messages
        if m.name not in files
        for form in ("json", "xml")
    }
    for operation in CATALOGUE.operations.values():
        messages = (operation.request, operation.reply, operation.market.error)
        wanted |= {(each.name, "soap") for each in messages if operation.over_soap}
    assert wanted - set(exchanged()) == {("adapter-reply", "xml")}


def test_every_documented_outcome_has_a_sample():
    def outcomes(market):
        return [e.reply for each in SCENARIOS if market in each.path.parts for e in each.exchanges]

    codes = {
        reply.json["cause"]["code"]
        for reply in outcomes("estonia")
        if reply.status >= 400 and reply.json
    }
    text = "".join(reply.text for reply in outcomes("estonia"))
    assert {
        code for code in CATALOGUE.code_lists["ErrorCode"].to_canonical if code not in text
    } == set()
    assert len(codes) > 9
    assert {reply.status for reply in outcomes("estonia")} >= {200, 400, 401, 403, 409, 502, 504}
    assert {reply.status for reply in outcomes("norway")} >= {
        200,
        201,
        400,
        401,
        403,
        404,
        409,
        429,
        502,
        504,
    }


def test_the_sampled_areas_are_those_of_the_naive_calculation():
    with (ROOT / "samples/estonia/agreement.csv").open() as file:
        rows = [{k: v for k, v in row.items() if v} for row in csv.DictReader(file)]
    edges = {date.fromisoformat(row["validFrom"]) for row in rows}
    edges |= {
        date.fromisoformat(row["validTo"]) + timedelta(n)
        for row in rows
        if "validTo" in row
        for n in (0, 1)
    }
    sampled = sample("search-reply") + sample("change-reply")
    theirs = [
        row
        for row in rows
        if row.get("meterEic") in {None, *(each["meterEic"] for each in sampled)}
    ]
    naive = NaiveMarket(theirs, "ELECTRICITY", sorted(edges))
    items = list(naive.items("38X-BIRCH------9"))
    added = [
        each
        for each in naive.changes(items, date(2026, 7, 1))
        if each["balanceStateAction"] == "ADDED"
    ]
    assert items[:2] + added == sampled
