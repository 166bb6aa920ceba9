register:
  kinds: {balance_report: BalanceReportRow}
  loader: estonia.settlement.report_import.load
  options: ReportImportOptions
  part: metering
  conflicts:
    not_read:
      key: REP-101
      attribute: gridOperatorEIC
      description: A warning. Only the sheet BH_GO is stored, and only for the days that are kept.
    not_in_the_area:
      key: REP-102
      attribute: gridOperatorEIC
      description: A warning. The report's sums count only for a grid operator that has subtracted points in the BRP's area.
    coarse:
      key: REP-103
      attribute: DateTime
      description: A warning. An electricity report by the hour or the day counts only in sums that are no finer.

tables:
  ReportImportOptions:
    description: The query string of an upload of Elering's balance management report.
    attributes:
      - include: MeteringImportOptions
      - {name: party, type: eic, required: true, description: The BRP whose report it is.}
