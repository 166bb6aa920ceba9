"""An independent reader of the sample format, and helpers that write other formats."""

import re
import shutil
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from lxml import etree

from tests.support.estonia import BIRCH, ROOT

SAMPLES = ROOT / "samples/formats"
LEGACY = "urn:example:legacy:balance:2"
XML = {"Content-Type": "text/xml"}
_ROLES = {
    "NET": "GRID_OPERATOR",
    "NET-BAL": "GRID_OPERATOR_BRP",
    "SUP": "OPEN_SUPPLIER",
    "SUP-BAL": "OPEN_SUPPLIER_BRP",
}
_CONTRACTS = {
    "10": "GRID",
    "11": "BORDER_GRID",
    "20": "SUPPLY",
    "21": "BORDER_SUPPLY",
    "22": "NAMED_SUPPLIER",
    "23": "GENERAL_SERVICE",
    "30": "PORTFOLIO_SUPPLIER",
}


def query(root, content, header='<Header version="2.1" id="Q-1"/>'):
    return f'<{root} xmlns="{LEGACY}">{header}{content}</{root}>'


def area_query(more="", first="2026-01-01", last="2026-12-31"):
    return query("AreaQuery", f'{more}<Days first="{first}" last="{last}"/>')


def _instant(day, hour):
    local = datetime.combine(day, time(hour), ZoneInfo("Europe/Tallinn"))
    return local.astimezone(ZoneInfo("UTC")).strftime("%Y-%m-%dT%H:%M:%SZ")


def item_of(attributes, first, last, customer, parties, hour=0):
    """As the built-in routes would give it."""
    dates = {"dateStart": _instant(first, hour)}
    if last != date.max:
        dates["dateEnd"] = _instant(last + timedelta(1), hour)
    event = attributes.get("event")
    return (
        {
            "meterEic": attributes["id"],
            "meteringPointType": {"SITE": "REGULAR", "EXCHANGE": "BORDER"}[attributes["kind"]],
            "inSupplyChain": {"PLUS": True, "MINUS": False}[attributes["sign"]],
            "customers": [{"customerEic": customer} | dates],
            "serviceProviders": [
                {
                    "serviceProviderEic": party,
                    "serviceProviderRole": _ROLES[role],
                    "agreementType": _CONTRACTS[contract],
                }
                | dates
                for role, contract, party in parties
            ],
        }
        | dates
        | ({"balanceStateAction": {"IN": "ADDED", "OUT": "REMOVED"}[event]} if event else {})
    )


def items_in(report, hour=0):
    return [
        item_of(
            each.attrib,
            *(date.fromisoformat(each.findtext(f"{{*}}{n}Day")) for n in ("First", "Last")),
            each.find("{*}Customer").get("id"),
            [(p.get("role"), p.get("contract"), p.text) for p in each.findall("{*}Party")],
            hour,
        )
        for each in etree.fromstring(report).iter(f"{{{LEGACY}}}Point", f"{{{LEGACY}}}Change")
    ]


def format_in(folder, text, name="acme", **files):
    """Write a format, and return the folder for GATEWAY_FORMATS_DIR. `a_xsl` is the file a.xsl."""
    (folder / "formats" / name).mkdir(parents=True)
    (folder / "formats" / name / "format.yaml").write_text(text)
    for file, content in files.items():
        (folder / "formats" / name / ".".join(file.rsplit("_", 1))).write_text(content)
    return folder / "formats"


def stylesheet(body, match="/", top=""):
    return (
        '<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"\n'
        ' xmlns:g="urn:market-gateway:v1" xmlns:fn="urn:market-gateway:xslt" xmlns:p="urn:acme"'
        ' xmlns:exsl="http://exslt.org/common" extension-element-prefixes="exsl"'
        f' exclude-result-prefixes="g fn p">{top}\n'
        f'<xsl:template match="{match}">{body}</xsl:template></xsl:stylesheet>'
    )


def cim_request(kind, start, end, party, more=""):
    """`more` follows the period in its series."""
    text = (SAMPLES / f"cim/{kind}-request.xml").read_text()
    text = re.sub(r"\s*<marketEvaluationPoint.*", "", text).replace(BIRCH, party)
    edges = iter([start, end])
    text = re.sub("2026-06-..T21:00:00Z", lambda _: next(edges), text)
    return text.replace("</Series>", f"{more}</Series>")


def changed_sample(folder, *changes):
    """Copy the sample format. Each change is (file, old, new), and replaces the first `old`."""
    shutil.copytree(SAMPLES / "legacy", folder / "formats/legacy")
    for name, old, new in changes:
        file = folder / "formats/legacy" / name
        assert old in file.read_text()
        file.write_text(file.read_text().replace(old, new, 1))
    return folder / "formats"
