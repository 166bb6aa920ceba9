register:
  kinds: {balance_report: BalanceReportRow}
  loader: estonia.settlement.report_import.load
  options: ReportImportOptions
  access: estonia.import_access.for_a_report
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
    guessed:
      key: REP-104
      attribute: DateTime
      description: A warning. The report's resolution was guessed from its times, and could be another.
    removed:
      key: REP-105
      attribute: gridOperatorEIC
      description: A warning. An import replaces every grid operator's rows in its periods, so one that it lacks loses its sums there.
    not_renewed:
      key: REP-106
      attribute: gridOperatorEIC
      description: A warning. An outdated report that is imported again counts as current, although its sums are the same.
    resolution_needed:
      key: REP-107
      attribute: DateTime
      description: The resolution must be given if the times leave it in doubt, or if a guess would replace stored rows of another.
    out_of_range:
      key: REP-108
      description: A stored quantity is from 0 to 1,000,000,000 kWh.

tables:
  ReportImportOptions:
    description: The query string of an upload of Elering's balance management report.
    attributes:
      - include: MeteringImportOptions
      - {name: party, type: eic, required: true, description: The BRP whose report it is. A BRP may leave out its own.}
      - name: resolution
        type: Resolution
        description: The length of a row's period. By default a date with no time is a day, and otherwise it is guessed from the times.
        rules:
          - {key: REP-001, check: estonia.settlement.checks.suits_a_report}
          - {key: MET-009, check: estonia.metering.checks.suits_commodity, with: [commodity]}
