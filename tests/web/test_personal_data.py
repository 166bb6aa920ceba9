"""Personal data never reaches the journal, and harmless data does."""

import json
import re

import pytest
from lxml import etree
from stdnum.no import fodselsnummer

from gateway.store.journal import JournalFilter
from tests.support import emif
from tests.support.api import Api, elements, envelope
from tests.support.estonia import CHANGE
from tests.support.hubs import simulator
from tests.support.norway import APPLICATION, COMMENTS, END_USERS, FISO, SP, Norway, gsrn
from tests.support.reference import reference

pytestmark = pytest.mark.any_database
LOOKUP = "/api/v1/controllable_unit/lookup"
PARTIES = "/api/v1/register/party"


def journaled(api, reply):
    entries = api.gateway.journal.find(JournalFilter([reply.headers["x-trace-id"]]), bodies=True)
    return "\n".join(
        f"{each.target}\n{each.request}\n{each.reply}\n{each.failure}" for each in entries
    )


def without_ids(text):
    return re.sub(r"[0-9a-f]{32}|[0-9a-f-]{36}", "", text)


@pytest.mark.parametrize(
    "written",
    [
        *(f"Hei{before}02836200002" for before in ("\n", "\t", " ", ":", "fnr", "\u00a0")),
        *("028362 00002", "028362-00002", "02836200002-Ola", "2836200002", "02.83.62 000 02"),
        *("født 02.03.1962", "2. mars 1962", "1962-03-02", "020362", "2/3/62", "March 2, 1962"),
        "36203020002",
    ],
)
@pytest.mark.parametrize("form", ["json", "escaped json", "xml"])
def test_free_text_is_scanned_after_decoding(sample_norway, written, form):
    comment = {APPLICATION: 999, "content": f"Om {written} altså"}
    body = (
        elements("comment", comment) if form == "xml" else json.dumps(comment, ensure_ascii=False)
    )
    if form != "json":
        digits = "&#{};" if form == "xml" else "\\u{:04x}"
        body = re.sub("[26]", lambda d: digits.format(ord(d[0])), body)
    kept = journaled(sample_norway.api, sample_norway.call(SP, "POST", COMMENTS, body))
    content = re.search("Om (.*) alts", kept, re.S)[1]
    assert (re.search("[0-9]", content), "******" in content) == (None, True)


@pytest.mark.parametrize(
    "end_user",
    [
        "020362",
        20362,
        "02.03.1962",
        "2 March 62",
        "1962-03-02",
        ["020362"],
        {"born": 20362},
        "Ola Nordmann",
    ],
)
@pytest.mark.parametrize("name", ["end_user", "End_User ", "birthday"])
def test_a_lookups_end_user_is_masked_in_any_form(sample_norway, name, end_user):
    reply = sample_norway.api.post(LOOKUP, {name: end_user, "accounting_point": gsrn(2)}, *SP)
    kept = without_ids(journaled(sample_norway.api, reply))
    assert (gsrn(2) in kept, re.search("62|Nordmann", kept.replace(gsrn(2), ""))) == (True, None)


@pytest.mark.parametrize(
    "target",
    [
        f"{LOOKUP}?end_user=020362",
        f"/api/v1/{END_USERS}?born=02.03.1962",
        f"/api/v1/{END_USERS}?end_user_id=eq.028362%2000002",
        f"/api/v1/{END_USERS}?end_user_id=eq.02836200087",
        f"/api/v1/{END_USERS}?1962-03-02",
        f"/api/v1/{END_USERS}/028362-00002",
        "/api/v0/person/020362",
        "/adapter/accounting_point/02836200002",
    ],
)
def test_personal_data_in_a_path_or_a_query_is_masked(sample_norway, target):
    real = next(n for n in (f"020362{i:05}" for i in range(99_999)) if fodselsnummer.is_valid(n))
    reply = sample_norway.api.http.get(
        target.replace("02836200087", real), headers=sample_norway.api.bearer(*FISO)
    )
    assert "62" not in without_ids(journaled(sample_norway.api, reply))


PERSON = {"id": 900, "type": "end_user", "business_id": "02836200002", "name": "Kåre O'Nordmann"}
CSV = f"""Fra Kåre Nordmann
{";".join(PERSON)};Adresse
{";".join(map(str, PERSON.values()))};Nordmannsveien
"""
UPLOADS = {
    "CSV": CSV.encode(),
    "a code page": CSV.encode("cp1252"),
    "UTF-16": CSV.encode("utf-16"),
    "a cell too few": CSV.replace("900;", "").encode(),
    "columns swapped": CSV.replace("business_id;name", "name;business_id").encode(),
    "a zero dropped": CSV.replace(";028", ";28").encode(),
    "no header": CSV.split("\n", 2)[2].encode(),
    "no line ends": CSV.replace("\n", "").encode(),
    "JSON": json.dumps([PERSON]).encode(),
    "JSON Lines": f"{json.dumps(PERSON)}\n{json.dumps(PERSON)}".encode(),
    "a name given twice": json.dumps([PERSON]).replace('"id"', '"name": "Nordmann", "id"').encode(),
    "cut JSON": json.dumps([PERSON]).encode()[:-3],
    "XML": elements("rows", {"row": PERSON}).encode(),
    "XML with a comment": elements("rows", {"row": PERSON})
    .replace("<id>", "<!-- Nordmann --><id>")
    .encode(),
    "broken XML": elements("rows", {"row": PERSON}).encode()[:-9],
}


@pytest.mark.parametrize("name", UPLOADS)
def test_a_party_upload_keeps_no_name(api, name):
    kept = without_ids(journaled(api, api.upload(UPLOADS[name], PARTIES)))
    assert (re.search("Nordmann|836200", kept), "end_user" in kept) == (None, True)


def test_a_message_on_the_wrong_route_or_in_a_broken_envelope_is_masked(example):
    lookup = {"end_user": "020362", "accounting_point": gsrn(2)}
    login = "<Security><UsernameToken><Password>Nordmann</Password></UsernameToken></Security>"
    soap = envelope(elements("LookupControllableUnit", lookup), login)
    for path, body in [
        (CHANGE, json.dumps(lookup)),
        (CHANGE, soap[:-9]),
        ("/soap", soap[:-9]),
        ("/soap", soap),
    ]:
        kept = without_ids(journaled(example, example.post(path, body)))
        assert re.search("020362|Nordmann", kept) is None


def test_harmless_data_is_kept_unchanged(norway):
    api = norway.api
    big = 12_345_678_901
    body = f'[{{"id": {big},   "business_id": "{gsrn(500)}"}}]'
    assert body in journaled(api, api.upload(body, "/api/v1/register/accounting_point"))
    query = f"accounting_point_id=in.({big},2)&valid_from=gte.2001-01-01&limit=150590"
    reply = api.http.get(f"/api/v1/{END_USERS}?{query}", headers=api.bearer(*FISO))
    assert query in journaled(api, reply)
    reply = api.http.get(f"/api/v1/{COMMENTS}/{big}", headers=api.bearer(*FISO))
    assert f"/{big}\n" in journaled(api, reply)
    words = f"Order {big} for {gsrn(2)} of 01.07.2026, at 2026-07-01T09:00:00Z"
    reply = norway.call(SP, "POST", COMMENTS, {APPLICATION: 1, "content": words})
    assert journaled(api, reply).count(words) == 2
    assert '"910000001"' in journaled(api, norway.look_up("910000001", accounting_point=gsrn(1)))


def test_a_hubs_document_keeps_only_what_is_known_to_be_harmless(database_url):
    files = sorted(reference("elhub-emif/examples").glob("Notify*.xml"))
    documents = [etree.parse(each).getroot() for each in files]
    documents[0].find(".//{*}Header").addnext(etree.fromstring("<CareOf>Nabo Hansen</CareOf>"))
    names = "Name GivenName FamilyName CareOf StreetName Postcode CityName CompleteNumber Latitude"
    personal = {
        each.text for doc in documents for n in names.split() for each in doc.iter(f"{{*}}{n}")
    }
    with simulator("elhub") as hub, Api(database_url, **hub.settings, adapter_key="key") as api:
        for document in documents:
            hub.queue(hub.settings["elhub_gln"], etree.tostring(document))
        reply = Norway(api).load_sample().look_up("158590", "v1", accounting_point=gsrn(102))
        kept = journaled(api, reply)
        path = f"/adapter/accounting_point/{emif.HUB_ONLY}?valid_from=2026-01-01"
        kept += journaled(api, api.http.get(path, headers={"Authorization": "Bearer key"}))
    assert len(personal) > 15
    secrets = [*personal, "01018035871", "158590", "60.39"]
    assert [each for each in secrets if re.search(rf'[>":]{re.escape(each)}', kept)] == []
    assert all(
        each in kept
        for each in ("707057500011939815", "NotifyEndOfSupply", "BRS-NO-303", gsrn(102))
    )


def test_a_tag_with_countless_attributes_is_kept_as_if_it_could_not_be_read(example):
    """lxml takes quadratic time over them."""
    body = "<a " + " ".join(f'a{n}="{n}"' for n in range(1000, 1300)) + "/>"
    reply = example.post(CHANGE, body)
    [entry] = example.gateway.journal.find(
        JournalFilter([reply.headers["x-trace-id"]]), bodies=True
    )
    assert entry.request.body == re.sub("[0-9]", "*", body).encode()
