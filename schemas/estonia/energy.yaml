operations:
  - &energy
    summary: Sum the energy of a balance area
    route: POST /api/v1/balance-settlement-point/energy
    soap: true
    request: GetBalanceAreaEnergy
    reply: GetBalanceAreaEnergyResponse
    refusals: [not_found, gone, hub_failed, hub_timeout]
    authorise: estonia.access.permitted_area
    handler: estonia.settlement.energy.energy
  - <<: *energy
    summary: List the stretches without metering data
    route: POST /api/v1/balance-settlement-point/gaps
    request: GetMeteringGaps
    reply: GetMeteringGapsResponse
    refusals: [hub_failed, hub_timeout]
    handler: estonia.metering.gaps.gaps

tables:
  SummedPeriod:
    description: A period that is worked through day by day.
    attributes:
      - include: AskedPeriod
      - name: periodEnd
        type: instant
        bare_date: end
        required: true
        description: End of the period, exclusive. A bare date includes that whole market day.
        example: "2026-01-02"
        rules:
          - {key: BSP-SEARCH-002, after: periodStart}
          - {key: MET-008, check: estonia.metering.checks.can_be_summed, with: [periodStart]}

  GetBalanceAreaEnergy:
    message: energy
    known_by: [resolution, breakdown]
    description: Asks for the sums of the metering periods that start in a period. Our addition.
    calendar_of: marketParticipantContext.commodityType
    attributes:
      - include: SummedPeriod
      - name: resolution
        type: Resolution
        description: The length of a row's period, in market days and months. By default the commodity's own.
        example: PT1H
        rules: [{key: MET-009, check: estonia.metering.checks.suits_commodity, with: [marketParticipantContext.commodityType]}]
      - name: breakdown
        type: boolean
        default: false
        description: A row for each supplier and grid operator, and not one for the area.
      - include: AreaAsker
      - include: AtRevision
      - name: closingId
        type: integer
        description: Answer exactly as at this closing. The period must lie in its month.
        rules: [{key: CLO-005, check: estonia.settlement.checks.has_no_revision, with: [revision]}]

  GetBalanceAreaEnergyResponse:
    message: energy-reply
    description: The sums in kWh, by time; in a breakdown then the added groups first, by grid operator and supplier.
    bare_list: energy
    attributes:
      - {name: energy, type: AreaEnergy, list: true, required: true, description: The rows. In JSON this list is the whole body.}
      - {name: reported, type: boolean, description: True if Elering's report is stored for some of the period. CSV and XLSX then have that column.}
      - {name: reportOutdated, type: boolean, description: True if a day of the period uses an outdated report. CSV and XLSX then have that column.}

  AreaEnergy:
    description: The whole area over one period; or with `breakdown`, one group of its points.
    optional_sets:
      - [inSupplyChain, gridOperatorEic, openSupplierEic, inQuantity, outQuantity]
      - [netInQuantity, netOutQuantity]
      - [portfolioProduction, portfolioConsumption, saldo]
      - [netPortfolioProduction, netPortfolioConsumption]
      - [reported]
      - [reportOutdated]
    attributes:
      - {name: periodStart, type: instant, required: true, description: "The start of the quarter, hour, day or month."}
      - include: AreaGroup
      - {name: inQuantity, type: quantity, description: What the group's points gave to the grid.}
      - {name: outQuantity, type: quantity, description: What they took from it.}
      - {name: netInQuantity, type: quantity, description: "The same by a point's net pair, where it has one. Electricity only."}
      - {name: netOutQuantity, type: quantity, description: Likewise.}
      - {name: portfolioProduction, type: quantity, description: "What the added points gave, less the subtracted."}
      - {name: portfolioConsumption, type: quantity, description: "What the added points took, less the subtracted."}
      - {name: netPortfolioProduction, type: quantity, description: "The same by a point's net pair, where it has one. Electricity only."}
      - {name: netPortfolioConsumption, type: quantity, description: Likewise.}
      - {name: saldo, type: quantity, description: Production less consumption. It is not the imbalance.}
      - {name: meteringPointsTotal, type: integer, required: true, description: "The points in it at any time of the period, with data or without."}
      - {name: missingValues, type: integer, required: true, description: Pairs of a point and a metering period with no value. The sums lack them.}
      - {name: estimatedValues, type: integer, required: true, description: Such pairs with an estimated value.}
      - {name: reported, type: boolean, description: True if Elering's report stands in for subtracted points that lack values. Otherwise absent.}
      - {name: reportOutdated, type: boolean, description: "True if that report was imported when its group had other points on that day, so its sums may be wrong. Otherwise absent."}

  AreaGroup:
    description: The points of an area that share their side, grid operator and supplier.
    attributes:
      - {name: inSupplyChain, type: boolean, description: "True for a group of added points, false for one of subtracted points."}
      - {name: gridOperatorEic, type: eic, description: The group's grid operator.}
      - {name: openSupplierEic, type: eic, description: The supplier of a group of added points.}

  GetMeteringGaps:
    message: gaps
    known_by: []
    description: Asks where values are missing that the BRP could otherwise have. Our addition.
    calendar_of: marketParticipantContext.commodityType
    attributes:
      - include: SummedPeriod
      - name: inSumsOnly
        type: boolean
        default: false
        description: Whether to leave out the points that the BRP supplies in its own grids, which are in no area.
      - include: AreaRequest

  GetMeteringGapsResponse:
    message: gaps-reply
    description: The stretches, sorted by meterEic and then dateStart.
    bare_list: gap
    attributes:
      - {name: gap, type: MeteringGap, list: true, required: true, description: The stretches. In JSON this list is the whole body.}
      - {name: pagination, type: Paging, description: Present if a page was asked for.}

  MeteringGap:
    description: A longest stretch in which a point has no value, cut to the period asked for.
    attributes:
      - {name: meterEic, type: eic, required: true, description: The metering point.}
      - include: Stretch

  Stretch:
    description: A stretch of the period asked for.
    attributes:
      - {name: dateStart, type: instant, required: true, description: "Its start, inclusive."}
      - {name: dateEnd, type: instant, required: true, description: "Its end, exclusive."}
