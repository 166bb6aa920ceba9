"""Tells a refusal in the words of the page, and says what to do next."""

import re
from typing import NamedTuple

from gateway.model.problem import WHOLE_DOCUMENT, Cause, Refusal, Violation
from gateway.norway.fis.client import OutcomeUnknown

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
    "corrections": {"meterEic": "Point", "resolution": "The length of a period"},
    "energy": _ONE_DAY,
    "curve": _ONE_DAY,
    "reconcile": {"": "The file"},
    "imports": {"party": "BRP", "commodity": "Market", "since": "Keep what ended before"},
    "preview": {"": "The file"},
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
    "CLO-003": "Choose the earlier closing first, and then a later one or the present",
    "SPGPAC-VAL001": "A comment can have at most {bound} characters",
    "BSP-SEARCH-002": "Last day must not be before First day",
    "MET-008": "The days must lie in the years 2000 to 2199, and span at most five years",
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
    if not refusal.violations:
        return [Mistake(_sentence(refusal.plain_message))]
    reworded = [_of_violation(each, labels) for each in refusal.violations]
    return list(dict.fromkeys(reworded))


def next_step(refusal: Refusal) -> str:
    if isinstance(refusal, OutcomeUnknown):
        return "Look whether it is there, and send it again only if it is not."
    return _NEXT_STEPS.get(refusal.cause, "Correct that, and try again.")


def _of_violation(violation: Violation, labels: dict[str, str]) -> Mistake:
    if violation.row:
        return Mistake(_sentence(f"Row {violation.row}: {violation.message}"), violation.rule)
    if words := _RULES.get(violation.rule):
        bound = violation.args[-1] if violation.args else ""
        return Mistake(_sentence(words.format(bound=bound)))
    last_name = violation.attribute.rpartition(".")[-1]
    name_without_index = re.sub(r"\[\d+\]$", "", last_name)
    if label := labels.get(name_without_index):
        # A violation's message starts with the name of what is at fault.
        predicate = violation.message.removeprefix(violation.attribute or WHOLE_DOCUMENT)
        return Mistake(_sentence(label + predicate))
    return Mistake(_sentence(violation.message))


def _sentence(text: str) -> str:
    return text if text.endswith(".") else f"{text}."
