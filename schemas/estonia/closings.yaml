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
      - include: AreaAsker

  CloseMonthResponse:
    message: close-reply
    description: The new closing.
    is_one_row: true
    optional_sets: &sets [[netPortfolioProduction, netPortfolioConsumption]]
    attributes:
      - include: Closing

  GetClosings:
    message: closings
    known_by: []
    description: Asks for an area's closings. Our addition.
    attributes:
      - {<<: *month, required: false, description: Only this month's.}
      - include: AreaRequest

  GetClosingsResponse:
    message: closings-reply
    description: The closings, newest first.
    bare_list: closing
    attributes:
      - {name: closing, type: Closing, list: true, required: true, description: The closings. In JSON this list is the whole body.}
      - {name: pagination, type: Paging, description: Present if a page was asked for.}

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
      - include: AreaRequest

  GetCorrectionsResponse:
    message: corrections-reply
    description: The later less the earlier; by time, or with the largest change of saldo first. The rows add up to the change of the month.
    bare_list: correction
    attributes:
      - {name: correction, type: Correction, list: true, required: true, description: The rows. In JSON this list is the whole body.}
      - {name: pagination, type: Paging, description: Present if a page was asked for.}

  Correction:
    description: The change in one period, in one point, or in the points of a grid operator whose values the BRP may not see.
    optional_sets:
      - [periodStart]
      - [meterEic, gridOperatorEic, cause, firstDay, lastDay]
      - [netPortfolioProduction, netPortfolioConsumption]
    attributes:
      - {name: periodStart, type: instant, description: "The start of the quarter, hour, day or month."}
      - {name: meterEic, type: eic, description: The point. Absent from the row for a grid operator's other points.}
      - {name: gridOperatorEic, type: eic, description: The grid operator.}
      - {name: cause, type: CorrectionCause, description: "Whether values changed, or the time in the area, or both."}
      - {name: firstDay, type: day, description: The first market day whose sum changed.}
      - {name: lastDay, type: day, description: The last such day.}
      - include: PortfolioSums
