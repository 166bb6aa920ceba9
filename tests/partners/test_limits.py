"""Whatever stylesheets are asked for, a served worker and its helpers stay within their limits."""

import shutil
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import requests
from lxml import etree

from gateway.partners.stylesheets.helpers import Helpers, LimitReached
from tests.support.api import Api, envelope
from tests.support.commands import serving
from tests.support.estonia import ALPHA, many_points
from tests.support.metering import utc
from tests.support.partners import SAMPLES, XML, cim_request, format_in, stylesheet

pytestmark = [pytest.mark.thorough, pytest.mark.any_database]

SUMS = "/cim/aggregated-measure-data"
START = datetime(2026, 1, 1, tzinfo=UTC)
CAP_MIB = 800
FORMAT = """
tables: {Ask: {attributes: [{name: Day, type: date, bare_date: start}]}}
mappings: {Ask: {fields: {Day: updatePeriodStart}}}
operations: [{route: POST /NAME/ask, answered_by: change, request: Ask, reply: {stylesheet: a.xsl}}]
"""
DOUBLING = """<xsl:template name="twice"><xsl:param name="n"/>
  <xsl:choose><xsl:when test="$n = 0">{leaf}</xsl:when><xsl:otherwise>
    <xsl:call-template name="twice"><xsl:with-param name="n" select="$n - 1"/></xsl:call-template>
    <xsl:call-template name="twice"><xsl:with-param name="n" select="$n - 1"/></xsl:call-template>
  </xsl:otherwise></xsl:choose></xsl:template>"""
# By name: what is written, and how many times that is doubled.
GREEDY = {"memory": (f"<a>{'x' * 1000}</a>", 40), "output": ("x" * 1000, 13), "time": ("", 60)}


def greedy_stylesheet(leaf, times):
    call = f'<xsl:call-template name="twice"><xsl:with-param name="n" select="{times}"/>'
    halves = "<h><xsl:copy-of select='$all'/></h>" * 4
    body = f"<xsl:variable name='all'>{call}</xsl:call-template></xsl:variable><r>{halves}</r>"
    return stylesheet(body, top=DOUBLING.format(leaf=leaf))


@pytest.fixture(scope="module")
def server(module_database_url, tmp_path_factory):
    parent = tmp_path_factory.mktemp("limits")
    for name, each in GREEDY.items():
        text = FORMAT.replace("NAME", name)
        folder = format_in(parent, text, name, a_xsl=greedy_stylesheet(*each))
    shutil.copytree(SAMPLES / "cim", folder / "cim")
    with (
        Api(module_database_url) as api,
        serving(module_database_url, "--workers", 1, GATEWAY_FORMATS_DIR=str(folder)) as server,
    ):
        api.load(many_points(1))
        headers = api.bearer() | XML
        server.operator = api.bearer(None, "operator") | XML | {"Accept": "application/json"}
        server.post = lambda path, body, headers=headers: requests.post(
            server.url + path, body.encode(), headers=headers, timeout=200
        )
        yield server


def descendants(pid):
    for file in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            for child in file.read_text().split():
                yield child
                yield from descendants(child)


def resident_mib(server):
    """Of the worker and its helpers."""
    pages = 0
    for pid in descendants(server.pid):
        with suppress(OSError):
            pages += int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * 4096 >> 20


@contextmanager
def under_the_cap(server):
    samples = []
    has_ended = threading.Event()

    def sample():
        while not has_ended.wait(0.01):
            samples.append(resident_mib(server))

    (sampler := threading.Thread(target=sample)).start()
    try:
        yield
    finally:
        has_ended.set()
        sampler.join()
    assert 50 < max(samples) < CAP_MIB
    assert resident_mib(server) < CAP_MIB / 2


def sums_of(days, more=""):
    return cim_request("aggregated", utc(START), utc(START + timedelta(days)), ALPHA, more)


def test_six_years_of_quarters_at_once_are_answered_or_asked_to_wait(server):
    with under_the_cap(server), ThreadPoolExecutor(6) as pool:
        replies = list(pool.map(lambda _: server.post(SUMS, sums_of(366)), range(6)))
    answered = [each for each in replies if each.status_code != 429]
    assert len(answered) >= 4
    for reply in answered:
        assert len(etree.fromstring(reply.content).findall(".//{*}Point")) == 2 * 366 * 96


def test_a_year_is_answered_over_soap_too(server):
    request = sums_of(366).partition("?>")[2] or sums_of(366)
    with under_the_cap(server):
        reply = server.post("/cim/soap", envelope(request))
    assert len(etree.fromstring(reply.content).findall("{*}Body/*//{*}Point")) == 2 * 366 * 96


def test_a_longer_period_is_refused_before_the_work(server):
    reply = server.post(SUMS, sums_of(1200))
    assert (reply.status_code, "at most 40,000 periods" in reply.text) == (406, True)


@pytest.mark.parametrize(
    ("name", "words"),
    [("memory", "needs over 384 MiB"), ("output", "writes over 16 MiB"), ("time", "45 seconds")],
)
def test_a_greedy_stylesheet_is_stopped_while_others_are_answered(server, name, words):
    with under_the_cap(server), ThreadPoolExecutor(1) as pool:
        greedy = pool.submit(server.post, f"/{name}/ask", "<Ask/>")
        assert server.post(SUMS, sums_of(1)).status_code == 200
        reply = greedy.result()
    assert (reply.status_code, words in reply.text) == (406, True), reply.text[:500]


def test_an_upload_is_converted_in_a_helper_and_a_huge_one_is_refused(server):
    path = "/api/v1/register/metering_data?as=cim&dryRun=true"
    text = (Path(__file__).parents[1] / "faults/cim-a03.xml").read_text()
    assert server.post(path, text, server.operator).json()["added"] == 4
    assert (
        "must have the curveType"
        in server.post(path, text.replace("A03", "A05"), server.operator).text
    )
    huge = text.replace("</Series>", "<a/>" * 5_000_000 + "</Series>")
    with under_the_cap(server):
        reply = server.post(path, huge, server.operator)
    assert (reply.status_code, "import it by command" in reply.text) == (413, True)


def test_deep_nesting_is_refused(server):
    reply = server.post(SUMS, sums_of(1, "<a>" * 40 + "</a>" * 40))
    assert (reply.status_code, "32 levels" in reply.text) == (400, True)


def test_a_process_that_crashes_is_not_said_to_lack_memory():
    with pytest.raises(LimitReached, match=r"its process ended with status 1$"):
        Helpers().run(sys.exit, [b"<any/>"])
