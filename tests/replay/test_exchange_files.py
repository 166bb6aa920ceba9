"""How an exchange file is read, and what is said about its mistakes."""

from datetime import UTC, datetime
from random import Random

import pytest
from stdnum.eu import eic

from gateway.model.problem import SetupError
from gateway.replay import json_values
from gateway.replay.exchange_yaml import as_data, dump, load
from gateway.replay.exchanges import read_scenario
from gateway.replay.placeholders import eic_of

PING = "{request: {method: GET, path: /}, reply: {status: 200}}"


def with_reply(keys):
    return f"exchanges: [{{request: {{method: GET, path: /}}, reply: {{status: 200, {keys}}}}}]"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "own.yaml").write_text(text)
        return read_scenario(tmp_path / "own.yaml")

    return read


def test_every_stem_makes_a_valid_eic_that_starts_with_it():
    stems = [f"38Z-{number}" for number in range(300)]
    codes = [eic_of(stem) for stem in stems]
    assert all(map(eic.is_valid, codes))
    assert all(map(str.startswith, codes, stems))
    assert {code[14] for code in codes} == {"-", "0"}
    assert eic_of("38X-BIRCH") == "38X-BIRCH------9"


def test_a_market_and_a_time_of_ones_own(read, tmp_path, monkeypatch):
    monkeypatch.setenv("REPORT", "report.csv")
    (tmp_path / "report.csv").touch()
    scenario = read("""
now: 2026-11-30T09:00:00+02:00
market:
- {kind: balance_report, file: "${env:REPORT}", party: "${eic:38X-BIRCH}"}
- {kind: agreement, rows: [{customerEic: "${eic:38X-PINE}", validFrom: 2026-01-01}]}
exchanges:
- as: {role: OPEN_SUPPLIER, party: "${eic:38X-PINE}"}
  request: {method: GET, path: "/${eic:38X-BIRCH}"}
  reply: {status: 200}
""")
    report, agreements = scenario.market
    [exchange] = scenario.exchanges
    assert report.file == tmp_path / "report.csv"
    assert report.options["party"] == "38X-BIRCH------9"
    assert agreements.rows == [{"customerEic": "38X-PINE-------7", "validFrom": "2026-01-01"}]
    assert exchange.at == scenario.now == datetime(2026, 11, 30, 7, tzinfo=UTC)
    assert (exchange.who.party, exchange.request.path) == ("38X-PINE-------7", "/38X-BIRCH------9")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("exchanges: []", "holds no exchanges"),
        (
            "exchanges:\n- name: a\n  at: b\n  name: c",
            "line 4: name is given twice, first on line 2",
        ),
        ("settings: {<<: {A: 1, A: 2}}", "line 1: A is given twice"),
        ("settings:\n  A: {{b}}", "line 2: a key must be text"),
        ("settings: {A: ${env:B}}", "needs quotes"),
        ("settings: {A: [1]}", "settings.A must be text"),
        ("settings: {A: !!binary aGk=}", "the tag !!binary is not supported"),
        ('settings: {A: "\\ud800"}', "half of a character"),
        ("\nday: \x07", "line 2: YAML does not allow the character U+0007"),
        ("day: a\n---\nday: b", "line 2: expected a single document"),
        ("hubs: &a [*a]", "recursive"),
        (with_reply("json: {}, body: a"), "reply has both `json` and `body`"),
        (with_reply("headers: {a: 1, A: 2}"), "reply.headers has a twice"),
        (with_reply("sha256: ''"), "64 hexadecimal digits"),
        (f"exchanges: [{{mischief: {{status: 503}}, {PING[1:]}]", "`mischief` needs `hubs`"),
        ("now: tomorrow", "`now` must be a date and time"),
        ("now: 2026-11-30T09:00", "`now` needs Z or an offset"),
        (f"day: 1.7.2026\nexchanges: [{PING}]", "`day` must be a date"),
        ("market: [{kind: agreements, rows: []}]", "market entry 1: The register has no kind"),
        ("market: [{kind: agreement}]", "either `file` or `rows`"),
        ("market: [{kind: agreement, file: gone.csv}]", "there is no file"),
        ("market: [{kind: agreement, rows: [], ful: true}]", "the nearest is full"),
        ("market: [{kind: agreement, rows: [{a: '${eic:NORD}'}]}]", "can make no EIC"),
        ("market: [{kind: agreement, file: '${env:UNSET}'}]", "entry 1: the environment variable"),
    ],
)
def test_a_mistake_is_named(read, text, words):
    with pytest.raises(SetupError) as error:
        read(text)
    assert words in str(error.value)


TEXTS = "NO No Yes on OFF 12:30 12:30:00.5 007 01.5 0x1F 1_000 1_0.5 +372 .inf .NaN 2026-07-01 = <<"
AS_WRITTEN = "true false null 12 1.10 1e3 -0 0.10000000000000001 123456789012345678901234567890"


@pytest.mark.parametrize(
    ("written", "sent"),
    [
        *((text, f'"{text}"') for text in TEXTS.split()),
        *((text, text) for text in AS_WRITTEN.split()),
        *{"yes": "true", "no": "false", "True": "true", "~": "null", ".5": "0.5"}.items(),
        *{"'1e3'": '"1e3"', "!!str 12": '"12"', "&a 12": "12", "&a 1e3": "1e3"}.items(),
        ("{200: a, no: b, 1.10: c}", '{"200":"a","no":"b","1.10":"c"}'),
        ("{<<: {a: 1, b: 2}, b: 3}", '{"a":1,"b":3}'),
    ],
)
def test_json_is_sent_as_it_is_written(read, written, sent):
    [exchange] = read(with_reply(f"json: [{written}]")).exchanges
    assert exchange.reply.text == f"[{sent}]"


def test_headers_and_settings_are_text(read):
    text = "settings: {A: off, B: 1.10, C: }\n" + with_reply("headers: {a: true, b: 1.10, c: }")
    scenario = read(text)
    assert scenario.settings == {"A": "off", "B": "1.10"}
    assert scenario.exchanges[0].reply.headers == {"a": "true", "b": "1.10", "c": ""}


@pytest.mark.parametrize(("keys", "text"), [("json: null", "null"), ("body: ", ""), ("", None)])
def test_a_null_body_is_expected_too(read, keys, text):
    assert read(with_reply(keys)).exchanges[0].reply.text == text


def test_what_is_written_is_read_back():
    random = Random(1)
    texts = ["".join(random.choices("01e.-+:_#' \n\r\t\x85\u2028õ", k=4)) for _ in range(500)]
    numbers = json_values.decode(f"[{AS_WRITTEN.replace(' ', ',')}, 1.5E-7]")
    content = {"200": [*texts, *numbers, *TEXTS.split(), *AS_WRITTEN.split(), "yes", ".5"]}
    assert json_values.encode(as_data(load(dump(content)))) == json_values.encode(content)
