"""Tells a refusal in the words of the page, and says what to do next."""

import re
from typing import NamedTuple

from gateway.model.problem import Cause, Refusal, Violation

# Each attribute by the label of the field that fills it.
_LABELS = {
    "periodStart": "First day",
    "periodEnd": "Last day",
    "updatePeriodStart": "Day",
    "meterEics": "Point",
    "meteringPointActions": "Change",
    "meteringPointTypes": "Type",
    "commodityType": "Market",
    "balanceResponsiblePartyEic": "Area of",
    "page": "The page",
    "revision": "Revision",
    "fromRevision": "Revision",
    "toRevision": "Revision",
    "closingId": "The closing",
    "toClosingId": "The later closing",
    "by": "The grouping",
    "month": "Month",
    "name": "Name",
    "file": "The file",
    "end_user": "End user",
    "accounting_point": "Accounting point",
    "accounting_point_id": "Accounting point",
    "controllable_unit": "Controllable unit",
    "content": "The comment",
    "visibility": "Seen by",
    "service_providing_group_product_application_id": "Application",
}
_ONE_DAY = {"periodStart": "Day", "periodEnd": "Day"}
_ON_PAGE = {
    "point": {"meterEic": "Point"},  # Elsewhere that is a column of the user's file.
    "energy": _ONE_DAY,
    "curve": _ONE_DAY,
    "reconcile": {"": "The file"},
}
_END_USER = (
    "End user must be an organisation number of 9 digits, an identity number of 11, or a birth"
    " date as DDMMYY"
)
# The rules whose own wording is for programmers.
_RULES = {
    "CUL-001": _END_USER,
    "CUL-003": _END_USER,
    "CUL-002": "Give either an accounting point or a controllable unit",
    "CLO-001": "Month must be written like 2026-10",
    "CLO-002": "Name can have at most {bound} characters",
    "SPGPAC-VAL001": "A comment can have at most {bound} characters",
    "BSP-SEARCH-002": "Last day must not be before First day",
    "MET-008": "The days must lie in the years 2000 to 2199, and span at most five years",
}
_PHRASES = {
    "service_providing_group_product_application_comment": "comment",
    "No policy lets this client": "You may not",
    "This x-document-identification was used for another request": "This form was sent before",
    "Start again from an empty area, with the difference from revision 0": "Choose a later one",
    "toRevision": _LABELS["toRevision"],
    "fromRevision": _LABELS["fromRevision"],
    "toClosingId": _LABELS["toClosingId"],
}
_LATER = "Try again in a while. If it lasts, give the gateway's operator the trace id below."
_NEXT_STEPS = {
    Cause.FORBIDDEN: "Check what you chose, and whom you are signed in as.",
    Cause.NOT_FOUND: "Check what you entered, or choose a page from the menu.",
    Cause.GONE: "Start again from the menu.",
    Cause.ID_IN_USE: "Check whether it is already here, before you send it again.",
    Cause.TOO_MANY_FAILURES: "Wait a minute, and try again.",
    **dict.fromkeys(
        [
            Cause.TOO_MANY_STREAMS,
            Cause.INTERNAL,
            Cause.UNAVAILABLE,
            Cause.HUB_FAILED,
            Cause.HUB_TIMEOUT,
        ],
        _LATER,
    ),
}


class Mistake(NamedTuple):
    """`rule` is set for a fault in a file, whose rules are on the reference page."""

    text: str
    rule: str | None = None


def mistakes(refusal: Refusal, page: str) -> list[Mistake]:
    labels = _LABELS | _ON_PAGE.get(page, {})
    told = [_of_violation(each, labels) for each in refusal.violations]
    return list(dict.fromkeys(told)) or [Mistake(_sentence(_rephrased(str(refusal))))]


def next_step(refusal: Refusal) -> str:
    return _NEXT_STEPS.get(refusal.cause, "Correct that, and try again.")


def _of_violation(violation: Violation, labels: dict[str, str]) -> Mistake:
    attribute, message = violation.attribute, violation.message
    if violation.row:
        return Mistake(_sentence(f"Row {violation.row}: {message}"), violation.rule)
    if words := _RULES.get(violation.rule):
        return Mistake(_sentence(words.format(bound="".join(violation.args[-1:]))))
    if label := labels.get(re.sub(r"\[\d+\]$", "", attribute.rpartition(".")[2])):
        message = label + message.removeprefix(attribute or "The document")
    return Mistake(_sentence(message))


def _rephrased(message: str) -> str:
    for phrase, plainly in _PHRASES.items():
        message = message.replace(phrase, plainly)
    return message


def _sentence(text: str) -> str:
    return text if text.endswith(".") else f"{text}."
