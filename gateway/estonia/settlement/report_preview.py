"""Says what a report holds, so that a dry run shows a wrong unit, month or area."""

from collections import Counter
from collections.abc import Iterable, Iterator

from gateway.estonia.metering import days
from gateway.estonia.settlement.members import Members
from gateway.estonia.settlement.report_file import ReportedSums
from gateway.model.balance import TALLINN, Commodity
from gateway.model.counting import counted
from gateway.model.period import Period
from gateway.store.tables import to_micros


def describe(
    rows: Iterable[ReportedSums], commodity: Commodity, period: Period, members: Members
) -> Iterator[str]:
    """Yield a sentence on the period, and one on each grid operator's subtracted points."""
    wh_in = Counter[str]()
    wh_out = Counter[str]()
    most_points = Counter[str]()
    for row in rows:
        operator = row.group.grid_operator
        wh_in[operator] += int(row.sums.production)
        wh_out[operator] += int(row.sums.consumption)
        most_points[operator] = max(most_points[operator], int(row.sums.points or 0))
    by_group, _ = members.count_between(
        to_micros(period.start), to_micros(period.until), days.STEP[commodity]
    )
    in_area = {
        group.grid_operator: count for group, count in by_group.items() if group.is_subtracted
    }

    start = TALLINN.wall_clock(period.start)
    yield f"Its rows are from {start} until {TALLINN.wall_clock(period.until)}."
    for operator in sorted(most_points):
        yield (
            f"{operator}: {wh_in[operator] / 1000:,.3f} kWh in and"
            f" {wh_out[operator] / 1000:,.3f} kWh out, of up to"
            f" {counted(most_points[operator], 'point')}. The area has"
            f" {in_area.get(operator, 0):,} there in that time."
        )
