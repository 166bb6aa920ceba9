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
    # By squashed name: whether a sheet has the subtracted points.
    sheets: dict[str, bool]
    # The squashed names of other reports' sheets that have the same columns.
    other_sheets: tuple[str, ...]


def file_mapping(catalogue: Catalogue, folder: Path | None) -> FileMapping:
    """Read the operator's mapping. What it does not mention is as in ours."""
    ours = hub_mapping(None, FILE).spec
    with hub_mapping(folder, FILE).blamed() as theirs:

        def section(name: str) -> dict[str, tuple[str, ...]]:
            return {key: _texts(each) for key, each in (ours[name] | theirs.get(name, {})).items()}

        sheets, headers = section("report_sheets"), section("report_headers")
        unread = headers.pop("not_compared")
        report = _with_headers(catalogue.layouts["BalanceReportRow"], headers)
        return FileMapping(
            _with_headers(catalogue.layouts["OwnContract"], section("contract_headers")),
            replace(report, unread_columns=unread),
            {
                normalise(n): side == "subtracted"
                for side in ("added", "subtracted")
                for n in sheets[side]
            },
            tuple(map(normalise, sheets["not_compared"])),
        )


def _with_headers(layout: Layout, headers: dict[str, tuple[str, ...]]) -> Layout:
    rows = dict(layout.table.by_name)
    for name, texts in headers.items():
        rows[name] = replace(rows[name], also=texts)
    return replace(layout, table=replace(layout.table, attributes=tuple(rows.values())))


def _texts(given: Any) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(map(str, given))
