"""A Norwegian party's pages: the lookup, and a point's timeline."""

from dataclasses import dataclass

from flask import Blueprint, render_template, request

from gateway.application import Gateway
from gateway.messages.document import Document, Record
from gateway.model.flexibility import ASSIGNED_IDS, LookupResult, PartyType
from gateway.model.identifiers import gs1_check_fault, is_person
from gateway.model.problem import Cause, Refusal
from gateway.norway.source import source_of
from gateway.web.console import timeline
from gateway.web.console.pages import parameter
from gateway.web.console.rows import RowPages
from gateway.web.console.session import caller
from gateway.web.errors import STATUSES

_LOOKUP = "console/lookup.html"
_POINT = "console/accounting_point.html"
_END_USERS = "accounting_point_end_user"
_BRPS = "accounting_point_balance_responsible_party"
_GSRN_DIGITS = 18
_MOST_ID_DIGITS = 9
_BIRTH_DATE_DIGITS = 6
_WRONG_DATA = (Cause.NOT_FOUND, Cause.FORBIDDEN)


def _unspaced(name: str) -> str:
    return "".join((parameter(name) or "").split())


def _typing_mistake(digits: str) -> str | None:
    """What is wrong with digits that found no point, if they were meant as a GSRN."""
    if len(digits) == _GSRN_DIGITS:
        is_mistyped = gs1_check_fault(digits)
        return "has a mistyped digit: its check digit does not fit" if is_mistyped else None
    if len(digits) > _MOST_ID_DIGITS and int(digits) not in ASSIGNED_IDS:
        return f"has {len(digits)} digits, and a GSRN has {_GSRN_DIGITS}"
    return None


def _end_user() -> str:
    """Read the number as people write it: in groups, with dots, or as a VAT number."""
    return _unspaced("end_user").upper().removeprefix("NO").removesuffix("MVA").replace(".", "")


def _next_step(found_units: set[int], held_units: set[int], is_by_unit: bool) -> str:
    """Name what the service provider should do after a lookup, for the template."""
    if not found_units:
        return "create"
    if found_units <= held_units:
        return "held"
    return "contract" if is_by_unit else "evaluate"


@dataclass(frozen=True)
class _NorwayPages(RowPages):
    def lookup(self) -> str | tuple[str, int]:
        """Look up by POST, so that no URL holds an end user's number."""
        if request.method != "POST":
            return render_template(_LOOKUP)
        end_user = _end_user()
        unit = parameter("controllable_unit")
        fields = {
            "end_user": end_user or None,
            "accounting_point": _unspaced("accounting_point") or None,
            "controllable_unit": unit,
        }
        operation = self.gateway.catalogue.operation(
            "lookup" if is_person(end_user) else "lookup-v1"
        )
        try:
            result: LookupResult = self.gateway.answer(operation, caller(), Document(fields))
        except Refusal as refusal:
            if not (refusal.cause in _WRONG_DATA and caller().role in operation.roles):
                raise
            page = render_template(_LOOKUP, not_found=refusal, step="check")
            return page, STATUSES[refusal.cause]
        ids = {each.id for each in result.units}
        held = self.read_optional("Your own contracts", lambda directory: directory.held_units(ids))
        held = held or set()
        # FIS is sent only the birth date of an identity number.
        is_cut = bool(self.gateway.fis) and is_person(end_user)
        return render_template(
            _LOOKUP,
            found=result,
            held=held,
            step=_next_step(ids, held, is_by_unit=bool(unit)),
            is_by_birth_date=len(end_user) == _BIRTH_DATE_DIGITS or is_cut,
        )

    def accounting_point(self) -> str:
        text = _unspaced("point")
        if not text:
            return render_template(_POINT)
        self.rows(_END_USERS)  # Refuses before the source is asked.
        point_id = self._point_id(text)
        users = self._rows_of_point(_END_USERS, point_id)
        brps = self._rows_of_point(_BRPS, point_id)
        if not (users or brps) and (complaint := _typing_mistake(text)):
            raise Refusal(Cause.PATTERN, f"Accounting point {complaint}")
        role = caller().role
        is_fis_operator = role == PartyType.FLEXIBILITY_INFORMATION_SYSTEM_OPERATOR
        return render_template(
            _POINT,
            chart=timeline.chart(users, brps, role, self.gateway.clock()),
            has_end_users=bool(users),
            fis_withholds_end_users=self.gateway.fis and not is_fis_operator,
            spanning=point_id is not None and self.directory().spanning_contracts(point_id),
        )

    def _rows_of_point(self, resource: str, point_id: int | None) -> list[Record]:
        """List a point's rows. An unknown point has none, like one that the caller may not see."""
        if point_id is None:
            return []
        return self.list_rows(resource, accounting_point_id=f"eq.{point_id}")

    def _point_id(self, text: str) -> int | None:
        if not (text.isascii() and text.isdecimal() and len(text) <= _GSRN_DIGITS):
            message = f"Accounting point must be a GSRN of {_GSRN_DIGITS} digits, or the point's id"
            raise Refusal(Cause.PATTERN, message)
        is_gsrn = len(text) == _GSRN_DIGITS
        return source_of(self.gateway.norway).point_id(text) if is_gsrn else int(text)


def install(console: Blueprint, gateway: Gateway) -> None:
    pages = _NorwayPages(gateway)
    console.add_url_rule("/lookup", view_func=pages.lookup, methods=["GET", "POST"])
    console.add_url_rule("/accounting-point", view_func=pages.accounting_point)
