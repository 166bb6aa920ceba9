"""The CIM example. Each test runs as it is shipped, and again with the real XSDs turned on."""

import io
import json
import shutil
import subprocess
import zipfile
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from lxml import etree

from tests.support.api import Api, envelope, ok
from tests.support.commands import need, serving
from tests.support.estonia import (
    ALPHA,
    BETA,
    ENERGY,
    FAULTS,
    METERING_DATA,
    METERING_UPLOAD,
    TSO,
    many_points,
    point,
)
from tests.support.manual import blocks
from tests.support.metering import counts, load, utc
from tests.support.partners import SAMPLES, XML, cim_request
from tests.support.reference import reference

pytestmark = pytest.mark.any_database

SUMS, VALUES = "/cim/aggregated-measure-data", "/cim/validated-measure-data"
AS_CIM = f"{METERING_UPLOAD}?as=cim"
# The days on which the clocks change, by their quarters.
DAYS = {92: datetime(2026, 3, 28, 22, tzinfo=UTC), 100: datetime(2026, 10, 24, 21, tzinfo=UTC)}
QUARTER = timedelta(minutes=15)
# The first point lacks three values, and the second the last two of those.
MISSING = {100: {1, 7, 92}, 101: {7, 92}}
ESTIMATED = 20


def kwh(number, position):
    return Decimal(number + position) / 1000


def values_of(number):
    return [
        {
            "pS": utc(start + (n - 1) * QUARTER),
            "rTime": f"2026-11-0{1 + n % 3}T10:00:00Z",
            "outQty": {"rType": "ME"[n == ESTIMATED], "kwh": float(kwh(number, n))},
        }
        | ({"inQty": {"rType": "M", "kwh": 0.1}} if (number, n) == (100, 50) else {})
        for count, start in DAYS.items()
        for n in range(1, count + 1)
        if n not in MISSING[number]
    ]


@pytest.fixture(scope="module", params=["as shipped", "with XSDs"])
def folder(request, tmp_path_factory):
    root = tmp_path_factory.mktemp("cim")
    shutil.copytree(SAMPLES / "cim", root / "formats/cim")
    if request.param == "with XSDs":
        shutil.copytree(reference("cim/energinet"), xsd := root / "formats/cim/xsd")
        shutil.copy(reference("cim/entsoe/iec62325-451-1-acknowledgement_v8_1.xsd"), xsd)
        [turn_on] = blocks("docs/formats.md", "sh", "The CIM example")
        subprocess.run(turn_on, shell=True, cwd=root, check=True)
    return root / "formats"


@pytest.fixture(scope="module")
def cim(folder):
    with Api(f"sqlite:///{folder.parent}/gateway.db", formats_dir=folder) as api:
        api.now = datetime(2026, 11, 8, tzinfo=UTC)
        api.load(many_points(2))
        load(api, [{"meteringPointEic": point(n), "periods": values_of(n)} for n in MISSING])
        yield api


def document(reply, status=200):
    """Where the XSDs are to be had, it is valid against the one of its own publisher."""
    assert reply.status_code == status, reply.text
    root = etree.fromstring(reply.data)
    name = etree.QName(root).localname.removesuffix("_MarketDocument").lower()
    path = f"energinet/urn-ediel-org-measure-{name}-0-1.xsd"
    path = path if status == 200 else "entsoe/iec62325-451-1-acknowledgement_v8_1.xsd"
    if (file := SAMPLES.parents[2] / "shared/reference/cim" / path).exists():
        etree.XMLSchema(file=str(file)).assertValid(root)
    return root


def series_in(root):
    """By type, the quantity and the quality at each position."""
    series = {}
    for each in root.iterfind("{*}Series"):
        points = each.findall("*/{*}Point")
        assert [int(p.findtext("{*}position")) for p in points] == list(range(1, len(points) + 1))
        series[each.findtext("{*}marketEvaluationPoint.type")] = [
            ((text := p.findtext("{*}quantity")) and Decimal(text), p.findtext("{*}quality"))
            for p in points
        ]
    return series


def reasons(reply, status=400):
    return " ".join(each.text for each in document(reply, status).iter("{*}text"))


def asking(kind, count, more="", party=ALPHA):
    return cim_request(kind, utc(DAYS[count]), utc(DAYS[count] + count * QUARTER), party, more)


def of_point(number):
    name = "marketEvaluationPoint.mRID"
    return f'<{name} codingScheme="A01">{point(number)}</{name}>'


@pytest.mark.parametrize("count", DAYS)
def test_the_areas_sums_on_a_day_when_the_clocks_change(cim, count):
    root = document(cim.post(SUMS, asking("aggregated", count), headers=XML))
    expected = {n: (kwh(100, n) + kwh(101, n), "A04") for n in range(1, count + 1)}
    expected |= {1: (kwh(101, 1), "A05"), 7: (None, "A02"), 92: (None, "A02")}
    expected[ESTIMATED] = expected[ESTIMATED][0], "A03"
    series = series_in(root)
    assert series["E17"] == list(expected.values())
    assert [n for n, (sum_, _) in enumerate(series["E18"], 1) if sum_] == [50]
    edges = [DAYS[count], DAYS[count] + count * QUARTER]
    interval = [each.text for each in root.find("*/*/{*}timeInterval")]
    assert interval == [f"{each:%Y-%m-%dT%H:%MZ}" for each in edges]
    parties = [root.findtext(f"{{*}}{e}_MarketParticipant.mRID") for e in ("sender", "receiver")]
    assert parties == [TSO, ALPHA]


def test_a_period_that_starts_between_quarters_is_numbered_from_the_next(cim):
    asked = cim_request("aggregated", "2026-03-28T22:07:00Z", "2026-03-28T22:31:00Z", ALPHA)
    root = document(cim.post(SUMS, asked, headers=XML))
    interval = [each.text for each in root.find("*/*/{*}timeInterval")]
    assert interval == ["2026-03-28T22:15Z", "2026-03-28T22:45Z"]
    assert [each for each, _ in series_in(root)["E17"]] == [Decimal("0.205"), Decimal("0.207")]


@pytest.mark.parametrize("count", DAYS)
def test_a_points_values_are_written_and_imported_again_unchanged(cim, count, tmp_path, folder):
    reply = cim.post(VALUES, asking("validated", count, of_point(100)), headers=XML)
    series = series_in(document(reply))
    assert series["E17"] == [
        (None, "A02") if n in MISSING[100] else (kwh(100, n), "A03" if n == ESTIMATED else "A04")
        for n in range(1, count + 1)
    ]
    assert [each for each in series["E18"] if each != (None, "A02")] == [(Decimal("0.1"), "A04")]
    day = {"periodStart": utc(DAYS[count]), "periodEnd": utc(DAYS[count] + count * QUARTER)}

    def stored(api):
        return ok(api.post(METERING_DATA, day | {"meterEics": [point(100)]}))[0]["periods"]

    before = stored(cim)
    assert counts(cim.load(reply.data, AS_CIM))[:2] == (0, 0)
    assert stored(cim) == before
    with Api(f"sqlite:///{tmp_path}/other.db", formats_dir=folder) as other:
        other.now = cim.now
        other.load(many_points(2))
        other.load(reply.data, AS_CIM)
        assert without_times(stored(other)) == without_times(before)


def without_times(periods):
    return json.loads(
        json.dumps(periods), object_hook=lambda each: each | {"rTime": "not compared"}
    )


def energinets(name, **changes):
    text = reference(f"cim/energinet/{name}.xml").read_text("utf-8")
    codes = {"1234567890123": ALPHA, "579999993331812345": point(100), "5799999933318": ALPHA}
    codes |= {"5790001330552": TSO, '"NDK">244': '"A01">10Y1001A1001A39I', '"A10"': '"A01"'}
    for old, new in (codes | changes).items():
        text = text.replace(old, new)
    return text.encode()


def test_energinets_own_requests_are_answered_once_their_codes_are_eics(cim):
    asked = energinets(
        "RequestAggregatedMeasureData",
        **{"2022-06-17": "2026-03-28"} | {"2022-07-22": "2026-03-29"},
    )
    root = document(reply := cim.post(SUMS, asked, headers=XML))
    assert list(series := series_in(root)) == ["E17"]
    assert series["E17"][1] == (Decimal("0.205"), "A04")
    assert reply.text.count("is not applied") == 6
    assert root.find("*/{*}meteringGridArea_Domain.mRID") is None
    document(cim.post(SUMS, energinets("RequestAggregatedMeasureData"), headers=XML))
    document(cim.post(VALUES, energinets("ValidRequestValidatedMeasurements"), headers=XML))
    unchanged = reference("cim/energinet/ValidRequestValidatedMeasurements.xml").read_bytes()
    assert "must be an EIC" in reasons(cim.post(VALUES, unchanged, headers=XML))


def test_energinets_values_whose_period_ends_before_it_starts_are_refused(cim):
    reply = cim.upload(energinets("MeteredDataForMeteringPoint"), AS_CIM)
    assert (reply.status_code, "does not end after it starts" in reply.text) == (400, True)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("<end>2026-03-29T21:00Z", "<end>2026-03-28T21:00Z", "does not end after it starts"),
        ("<position>91<", "<position>93<", "has a position outside its period"),
        (">KWH<", ">K3<", "must be in KWH or MWH"),
        (">E17<", ">E20<", "must be of the type E17 or E18"),
        ("<businessSector.type>23", "<businessSector.type>27", "It is of NATURAL_GAS"),
        ("<quantity>0.102<", "<quantity>-1<", "MET-001"),
    ],
)
def test_values_that_would_be_misread_are_refused(cim, old, new, words):
    text = cim.post(VALUES, asking("validated", 92, of_point(100)), headers=XML).text
    reply = cim.upload(text.replace(old, new, 1), AS_CIM)
    assert (reply.status_code, words in reply.text) == (400, True), reply.text


def fault_file(name, old="", new=""):
    return (FAULTS / f"cim-{name}.xml").read_text().replace(old, new)


def translated(run, folder, text):
    """The quantities that a document becomes, each with its reading type; or else the refusal."""
    result = run("translate", "-", "--to", "json", input=text, GATEWAY_FORMATS_DIR=str(folder))
    if result.exit_code:
        return result.stderr
    [series] = json.loads(result.stdout)
    amounts = [each.get("outQty") for each in series["periods"]]
    return [amount and (amount["kwh"], amount["rType"]) for amount in amounts]


def test_codes_with_spaces_around_them_are_read(run, folder):
    text = fault_file("spaced-quality")
    assert translated(run, folder, text) == [(0.25, "M"), None]
    for value in (">E17<", ">KWH<", '"A01"', ">23<"):
        text = text.replace(value, f"{value[0]} {value[1:-1]} {value[-1]}")
    assert translated(run, folder, text.replace(">1<", "> +1 <")) == [(0.25, "M"), None]


def test_a_request_with_spaces_around_its_codes_is_the_same_request(cim):
    production = "<marketEvaluationPoint.type>E18</marketEvaluationPoint.type>"
    asked = asking("aggregated", 92).replace("<start_", production + "<start_")
    spaced = asked.replace("E18", " E18\n").replace('"A01"', '" A01 "')
    plain, same = (series_in(document(cim.post(SUMS, e, headers=XML))) for e in (asked, spaced))
    assert (list(same), same) == (["E18"], plain)


@pytest.mark.parametrize("duration", ["P0Y0M0DT0H15M0.000S", "PT900S", "PT14M60S", "PT00000015M"])
def test_every_spelling_of_a_quarter_of_an_hour_is_read(run, folder, duration):
    text = fault_file("java-duration", "P0Y0M0DT0H15M0.000S", duration)
    assert translated(run, folder, text) == [(0.25, "M"), (0.5, "M"), (1.125, "M"), (2, "M")]


@pytest.mark.parametrize("duration", ["-PT15M", "PT15M0.5S", "PT0S", "PT5M"])
def test_another_duration_is_refused(cim, duration):
    reply = cim.upload(fault_file("java-duration", "P0Y0M0DT0H15M0.000S", duration), AS_CIM)
    assert (reply.status_code, duration in reply.text) == (400, True), reply.text


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("", "", [(0.25, "M"), (0.25, "M"), (1.5, "M"), (1.5, "M")]),
        ("<quantity>1.5</quantity>", "<quality>A02</quality>", [(0.25, "M")] * 2 + [None] * 2),
        (">A03<", "> A01 <", [(0.25, "M"), (1.5, "M")]),
        (">A03<", ">A02<", "must have the curveType A01 or A03"),
        ("<position>1<", "<position>4<", "its positions must rise"),
        ("<end>2026", "<end>2126", "over 200,000 periods"),
    ],
)
def test_the_curve_type_is_applied_or_refused(run, old, new, expected):
    """Energinet's XSD has no curveType, so with it such a file is refused."""
    result = translated(run, SAMPLES, fault_file("a03", old, new))
    assert expected in result if isinstance(expected, str) else result == expected


def test_an_archive_and_an_empty_file_are_refused_with_the_cause(cim):
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as packed:
        packed.writestr("values.xml", fault_file("a03"))
    assert "not a ZIP archive" in cim.upload(archive.getvalue(), AS_CIM).text
    assert "is empty" in cim.upload(b" \n", AS_CIM).text


def test_present_figures_are_preliminary_and_their_version_follows_them(tmp_path, folder):
    def process_and_versions():
        asked = asking("aggregated", 92).replace("D03", "D04")
        root = document(api.post(SUMS, asked, headers=XML))
        versions = [int(each.text) for each in root.iter("{*}version")]
        return root.findtext("{*}process.processType"), *versions

    with Api(f"sqlite:///{tmp_path}/other.db", formats_dir=folder) as api:
        api.now = datetime(2026, 11, 8, tzinfo=UTC)
        api.load(many_points(2))
        first = values_of(100)[0]
        load(api, [{"meteringPointEic": point(100), "periods": [first]}])
        process, consumption, production = process_and_versions()
        assert process_and_versions() == ("D03", consumption, production)

        corrected = first | {"outQty": {"rType": "M", "kwh": 9}}
        load(api, [{"meteringPointEic": point(100), "periods": [corrected]}])
        process, new_consumption, same_production = process_and_versions()
    assert (process, same_production) == ("D03", production)
    assert new_consumption != consumption


def test_a_refusal_is_an_acknowledgement(cim):
    asked = asking("aggregated", 92)
    refused = document(cim.post(SUMS, asked, BETA, headers=XML), 403)
    assert refused.findtext("{*}received_MarketDocument.mRID") == "AGG-1"
    document(cim.http.post(SUMS, data=asked, headers=XML), 401)
    assert "reads XML" in reasons(cim.post(SUMS, {}), 415)
    assert "is empty" in reasons(cim.post(SUMS, "", headers=XML))
    assert "not well-formed" in reasons(cim.post(SUMS, asked[:-30], headers=XML))
    assert "has a DTD" in reasons(cim.post(SUMS, "<!DOCTYPE a []><a/>", headers=XML))
    assert "RequestValidated" in reasons(cim.post(VALUES, asked, headers=XML))
    as_json = XML | {"Accept": "application/json"}
    assert "Accept must allow application/xml" in reasons(
        cim.post(SUMS, asked, headers=as_json), 406
    )
    century = cim_request(
        "validated", "2026-01-01T00:00:00Z", "2126-01-01T00:00:00Z", ALPHA, of_point(100)
    )
    assert "at most 200,000" in reasons(cim.post(VALUES, century, headers=XML))


def test_a_thread_that_has_built_other_xml_answers_too(cim):
    def wsdl_and_then_sums():
        cim.http.get("/cim/soap?wsdl")
        return cim.post(SUMS, asking("aggregated", 92), headers=XML)

    with ThreadPoolExecutor(1) as thread:
        document(thread.submit(wsdl_and_then_sums).result())


def test_another_brp_gets_none_of_the_points_values(cim):
    reply = cim.post(VALUES, asking("validated", 92, of_point(100), BETA), BETA, headers=XML)
    assert series_in(document(reply)) == {}


def test_over_soap_the_same_documents_are_in_the_envelope(cim):
    asked = asking("aggregated", 100)
    body = envelope(asked.partition("?>")[2])
    [[_, [inside]]] = [[None, *etree.fromstring(cim.post("/cim/soap", body, headers=XML).data)]]
    assert series_in(inside) == series_in(document(cim.post(SUMS, asked, headers=XML)))
    fault = cim.post("/cim/soap", body, BETA, headers=XML)
    [detail] = etree.fromstring(fault.data).find(".//detail")
    assert (fault.status_code, detail.findtext("*/{*}code")) == (500, "A02")


def test_translate_and_validate_know_its_documents(cim, folder, run):
    def command(*arguments, input):
        return run(*arguments, input=input, GATEWAY_FORMATS_DIR=str(folder))

    asked = asking("aggregated", 92)
    assert command("validate", "-", input=asked).stdout.startswith("Valid: cim/RequestAggregated")
    ours = command("translate", "-", "--as", "gateway", "--to", "json", input=asked).stdout
    energy = cim.post(ENERGY, ours, headers={"Content-Type": "application/json"}).data
    written = command(
        "translate", "-", "--as", "cim", "--to", "xml", "--party", ALPHA, input=energy
    )
    answered = document(cim.post(SUMS, asked, headers=XML))
    assert series_in(etree.fromstring(written.stdout_bytes)) == series_in(answered)
    assert "2026-03-29T21:00Z</end>" in written.stdout
    assert (
        "is only read"
        in command(
            "translate",
            "-",
            "--as",
            "cim",
            "--to",
            "xml",
            input=ours.replace("{", '{"breakdown": false,', 1),
        ).stderr
    )
    assert (
        "is only written"
        in command("translate", "-", "--as", "gateway", "--to", "xml", input=written.stdout).stderr
    )
    values = cim.post(VALUES, asking("validated", 92, of_point(101)), headers=XML).data
    assert '"kwh":0.102' in command("translate", "-", "--to", "json", input=values).stdout


JAVA = """
import java.io.StringReader;
import java.util.*;
import javax.xml.bind.JAXB;
import javax.xml.ws.BindingProvider;
import javax.xml.ws.handler.MessageContext;
import example.cim.*;
import org.ediel.measure.requestaggregatedmeasuredata._0._1.RequestAggregatedMeasureDataMarketDocument;

public class Sums {
    public static void main(String[] arguments) {
        Cim port = new Cim_Service().getCimSoap11();
        var headers = Map.of("Authorization", List.of(arguments[0]));
        ((BindingProvider) port).getRequestContext().put(MessageContext.HTTP_REQUEST_HEADERS, headers);
        for (String text : List.of(arguments[1], arguments[2])) {
            var request = JAXB.unmarshal(new StringReader(text), RequestAggregatedMeasureDataMarketDocument.class);
            try {
                var points = port.requestAggregatedMeasureDataMarketDocument(request).getSeries().get(0).getPeriod().getPoint();
                System.out.println(points.size() + " " + points.get(1).getQuantity());
            } catch (N3AcknowledgementMarketDocument fault) {
                System.out.println(fault.getFaultInfo().getReason().get(0).getText());
            }
        }
    }
}
"""


@pytest.mark.thorough
def test_a_java_client_made_from_the_wsdl_gets_a_reply_and_a_fault(cim, folder, tmp_path):
    need(shutil.which("wsimport"), "wsimport")
    if not (folder / "cim/xsd").exists():
        pytest.skip("without the XSDs, a document has no types")

    def shell(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    (tmp_path / "Sums.java").write_text(JAVA)
    classes = "-cp", "/usr/share/java/jaxws-rt.jar:."
    with serving(cim.database_url, "--workers", 1, GATEWAY_FORMATS_DIR=str(folder)) as server:
        shell("wsimport", "-quiet", f"{server.url}/cim/soap?wsdl")
        shell("javac", *classes, "Sums.java")
        asked = asking("aggregated", 100), asking("aggregated", 100, party=BETA)
        printed = shell("java", *classes, "Sums", cim.bearer()["Authorization"], *asked)
    refusal = f"The context must be the token's: {ALPHA} as OPEN_SUPPLIER"
    assert printed.splitlines() == ["100 0.205", refusal]
