"""EMIF documents built independently of the code under test."""

import re
import uuid

from tests.support.estonia import ROOT
from tests.support.norway import gsrn

HUB_ONLY, HUB_ONLY_USER = gsrn(101), "910000101"


def sample(name):
    """The sample document, under a new id."""
    text = (ROOT / f"samples/norway/elhub-{name}.xml").read_text()
    return re.sub("5a3e1e00[^<]+", str(uuid.uuid4()), text, count=1)


def payload(point, start, end=None, user=None, supplier=None, area=None, kind=None):
    def named(element, scheme, code):
        inner = f'<Identification schemeAgencyIdentifier="{scheme}">{code}</Identification>'
        return f"<{element}>{inner}</{element}>" if code else ""

    detail = f'<MeteringPointType listAgencyIdentifier="260">{kind}</MeteringPointType>'
    return "".join(
        [
            f"<rsm:PayloadMasterdataMPEvent><StartOfOccurrence>{start}</StartOfOccurrence>",
            "" if end is None else f"<EndOfOccurrence>{end}</EndOfOccurrence>",
            named("MeteringPointUsedDomainLocation", 9, gsrn(point)),
            named("BalanceSupplierInvolvedEnergyParty", 9, supplier),
            named("ConsumerInvolvedCustomerParty", "Z01" if len(user or "") == 11 else 82, user),
            named("MeteringGridAreaUsedDomainLocation", 305, area),
            f"<MpDetailMeteringPointCharacteristic>{detail}</MpDetailMeteringPointCharacteristic>"
            * bool(kind),
            "</rsm:PayloadMasterdataMPEvent>",
        ]
    )


def notification(*payloads):
    return re.sub("<rsm:Payload.*MPEvent>", "".join(payloads), sample("point"), flags=re.S)


def notice_of_supply(kind, point, moment):
    """`kind` is as in `NotifyEnd`. Of the payload it has only what every such notice has."""
    edge = "StartOfOccurrence" if kind.endswith("Start") else "EndOfOccurrence"
    text = notification(payload(point, moment)).replace("StartOfOccurrence", edge)
    text = text.replace("masterdata:", "market:").replace("PayloadMasterdataMP", "PayloadMP")
    return text.replace("NotifyMeteringPointCharacteristics", f"{kind}OfSupply")
