operations:
  - &close
    summary: Close a month
    route: POST /api/v1/balance-settlement-point/close
    soap: true
    writes: metering
    request: CloseMonth
    reply: CloseMonthResponse
    refusals: [gone, id_in_use, hub_failed, hub_timeout]
    authorise: estonia.access.permitted_area
    handler: estonia.settlement.closing.close
  - <<: *close
    summary: List the closings of a balance area
    route: POST /api/v1/balance-settlement-point/closings
    writes: null
    request: GetClosings
    reply: GetClosingsResponse
    refusals: []
    handler: estonia.settlement.closing.closings
  - <<: *close
    summary: List what has changed since a closing
    route: POST /api/v1/balance-settlement-point/corrections
    writes: null
    request: GetCorrections
    reply: GetCorrectionsResponse
    refusals: [not_found, gone, hub_failed, hub_timeout]
    handler: estonia.settlement.corrections.corrections

tables:
  CloseMonth:
    message: close
    known_by: [month]
    description: Asks to keep a month's energy for good, as it stands now. Our addition.
    attributes:
      - &month
        name: month
        type: text
        required: true
        description: The month, such as 2026-10.
        example: "2026-06"
        rules: [{key: CLO-001, pattern: "2[01][0-9]{2}-(0[1-9]|1[0-2])"}]
      - name: name
        type: text
        description: Your own name for the closing.
        rules: [{key: CLO-002, max_length: 100}]
      - &details {name: details, type: boolean, default: false, description: Whether to give `closedBy` and `dataAsOf` too.}
      - include: AreaAsker

  CloseMonthResponse:
    message: close-reply
    description: The new closing.
    is_one_row: true
    optional_sets: &sets
      - [netPortfolioProduction, netPortfolioConsumption]
      - [reportOutdated]
      - [details, closedBy, dataAsOf]
      - [deleted, deletedAt, deletedBy]
    attributes:
      - include: Closing

  GetClosings:
    message: closings
    known_by: []
    description: Asks for an area's closings. Our addition.
    attributes:
      - {<<: *month, required: false, description: Only this month's.}
      - *details
      - {name: deleted, type: boolean, default: false, description: "Whether to list the deleted closings instead, with who deleted each."}
      - include: AreaRequest

  GetClosingsResponse:
    message: closings-reply
    description: The closings, newest first.
    bare_list: closing
    attributes:
      - {name: closing, type: Closing, list: true, required: true, description: The closings. In JSON this list is the whole body.}
      - {name: pagination, type: Paging, description: Present if a page was asked for.}
      - {name: details, type: boolean, description: True if details were asked for. CSV and XLSX then have their columns.}
      - {name: deleted, type: boolean, description: True if these are deleted closings. Likewise.}
      - {name: reportOutdated, type: boolean, description: True if any of the closings says so. Likewise.}

  Closing:
    description: A month's energy for one area, as it stood at one moment.
    optional_sets: *sets
    attributes:
      - {name: closingId, type: integer, required: true, description: "Counted from 1 in each area, and never used again."}
      - {name: month, type: text, required: true, description: "The month, such as 2026-10."}
      - {name: name, type: text, description: "As it was given; or initial, recalculated or final, if the gateway closed by itself."}
      - {name: closedAt, type: instant, required: true, description: The moment.}
      - {name: revision, type: integer, required: true, description: The area's revision then.}
      - include: PortfolioSums
      - {name: meteringPointsTotal, type: integer, required: true, description: The points in the area at any time of the month.}
      - {name: missingValues, type: integer, required: true, description: Pairs of a point and a metering period with no value. The sums lack them.}
      - {name: estimatedValues, type: integer, required: true, description: Such pairs with an estimated value.}
      - {name: reported, type: boolean, description: True if Elering's report stands in for some subtracted points. Otherwise absent.}
      - {name: reportOutdated, type: boolean, description: True if that report was imported when a group had other points. Otherwise absent.}
      - {name: closedBy, type: text, personal: true, description: "With `details`: the client or person, or `gateway run`. Absent if release 0.3.0 closed on request."}
      - {name: dataAsOf, type: instant, description: "With `details`: up to when the hub had been read; 1970 if never. Absent if there was no hub."}
      - {name: deletedAt, type: instant, description: When it was deleted.}
      - {name: deletedBy, type: text, personal: true, description: Who deleted it.}

  PortfolioSums:
    description: The added points' kWh, less the subtracted points'.
    attributes:
      - {name: portfolioProduction, type: quantity, required: true, description: What the points gave to the grid.}
      - {name: portfolioConsumption, type: quantity, required: true, description: What they took from it.}
      - {name: netPortfolioProduction, type: quantity, description: "The same by a point's net pair, where it has one. Electricity only."}
      - {name: netPortfolioConsumption, type: quantity, description: Likewise.}
      - {name: saldo, type: quantity, required: true, description: Production less consumption.}

  GetCorrections:
    message: corrections
    known_by: [closingId]
    description: Asks what has changed in a month since one of its closings. Our addition.
    attributes:
      - {name: closingId, type: integer, required: true, description: The closing to compare from., example: 1}
      - name: toClosingId
        type: integer
        description: A later closing of the same month. Without it, the present.
        rules: [{key: CLO-003, after: closingId}]
      - {name: by, type: CorrectionsBy, default: POINT, description: What a row is for.}
      - name: resolution
        type: Resolution
        description: With `by` PERIOD, the length of a row's period. By default the commodity's own.
        rules:
          - {key: MET-009, check: estonia.metering.checks.suits_commodity, with: [marketParticipantContext.commodityType]}
          - {key: CLO-004, check: estonia.settlement.checks.is_by_period, with: [by]}
      - name: meterEic
        type: eic
        description: With `by` DAY, the point whose days are listed.
        rules: [{key: CLO-006, check: estonia.settlement.checks.is_by_day, with: [by]}]
      - {name: details, type: boolean, default: false, description: Whether every added point's row has its supplier. Otherwise only those of a point that moved between suppliers do.}
      - include: AreaRequest

  GetCorrectionsResponse:
    message: corrections-reply
    description: The later less the earlier; by time, by group, or with the largest change of saldo first. The rows add up to the change of the month, or by DAY to that of the point.
    bare_list: correction
    attributes:
      - {name: correction, type: Correction, list: true, required: true, description: The rows. In JSON this list is the whole body.}
      - {name: pagination, type: Paging, description: Present if a page was asked for.}
      - {name: withSuppliers, type: boolean, description: True if rows may name a supplier. CSV and XLSX then have that column.}
      - {name: byGroup, type: boolean, description: True if the rows are by GROUP. Likewise.}
      - {name: byDay, type: boolean, description: True if the rows are by DAY. Likewise.}
      - {name: reportOutdated, type: boolean, description: True if any of the groups says so. Likewise.}

  Correction:
    description: The change in one period, group or point, in one day of a point, or in the points of a grid operator whose values the BRP may not see.
    optional_sets:
      - [periodStart]
      - [meterEic, cause, firstDay, lastDay]
      - [gridOperatorEic]
      - [withSuppliers, openSupplierEic]
      - [byGroup, inSupplyChain]
      - [byDay, day, earlier, later]
      - [reportOutdated]
      - [netPortfolioProduction, netPortfolioConsumption]
    attributes:
      - {name: periodStart, type: instant, description: "The start of the quarter, hour, day or month."}
      - {name: day, type: day, description: "By DAY: the market day."}
      - {name: inSupplyChain, type: boolean, description: "By GROUP: true for a group of added points, false for one of subtracted points."}
      - {name: meterEic, type: eic, description: The point. Absent from the row for a grid operator's other points.}
      - {name: gridOperatorEic, type: eic, description: The grid operator.}
      - {name: openSupplierEic, type: eic, description: "The supplier of an added group, of a point that moved between suppliers, or with `details` of any added point."}
      - {name: cause, type: CorrectionCause, description: "Whether values changed, or the time, side or supplier in the area, or both."}
      - {name: firstDay, type: day, description: The first market day whose sum changed.}
      - {name: lastDay, type: day, description: The last such day.}
      - include: PortfolioSums
      - {name: earlier, type: PortfolioSums, description: "By DAY: the point's share in the closing, as far as the BRP could see it."}
      - {name: later, type: PortfolioSums, description: Its share in the later closing or the present.}
      - {name: reportOutdated, type: boolean, description: "By GROUP: true if the group's later sums use an outdated report. Otherwise absent."}
