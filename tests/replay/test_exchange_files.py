"""How an exchange file is read, and what is said about its mistakes."""

from datetime import UTC, datetime

import pytest
from stdnum.eu import eic

from gateway.model.problem import SetupError
from gateway.replay.exchanges import read_scenario
from gateway.replay.placeholders import eic_of

PING = "{request: {method: GET, path: /}, reply: {status: 200}}"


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
