"""The replaceable names of the columns and sheets in the files that `reconcile` reads."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from gateway.estonia.estfeed.mapping import hub_mapping
from gateway.messages.catalogue import Catalogue, Layout
from gateway.messages.files.rows import normalise

FILE = "estfeed-metering.yaml"


class FileMapping(NamedTuple):
    contracts: Layout
    report: Layout
    # By normalised name: whether a sheet has the subtracted points.
    sheets: dict[str, bool]
    # The normalised names of other reports' sheets that have the same columns.
    other_sheets: tuple[str, ...]


def file_mapping(catalogue: Catalogue, folder: Path | None) -> FileMapping:
    """Read the operator's mapping. The built-in one fills in what it leaves out."""
    base = hub_mapping(None, FILE).spec
    with hub_mapping(folder, FILE).reporting_errors() as custom:

        def section(name: str) -> dict[str, tuple[str, ...]]:
            return {key: _texts(each) for key, each in (base[name] | custom.get(name, {})).items()}

        sheets, headers = section("report_sheets"), section("report_headers")
        unread = headers.pop("not_compared")
        sides = {normalise(n): side for side in ("added", "subtracted") for n in sheets[side]}
        report = _with_headers(catalogue.layouts["BalanceReportRow"], headers)
        return FileMapping(
            _with_headers(catalogue.layouts["OwnContract"], section("contract_headers")),
            replace(report, unread_columns=unread),
            {name: side == "subtracted" for name, side in sides.items()},
            tuple(map(normalise, sheets["not_compared"])),
        )


def _with_headers(layout: Layout, headers: dict[str, tuple[str, ...]]) -> Layout:
    rows = dict(layout.table.by_name)
    for name, texts in headers.items():
        rows[name] = replace(rows[name], also=texts)
    return replace(layout, table=replace(layout.table, attributes=tuple(rows.values())))


def _texts(value: Any) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else tuple(map(str, value))
