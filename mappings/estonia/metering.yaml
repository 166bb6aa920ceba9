codes:
  ReadingType:
    model: model.metering.ReadingType
    values: {measured: M, estimated: E}
    also: {METERED: M, ESTIMATED: E}

  Resolution:
    model: model.metering.Resolution
    values: {quarter: PT15M, hour: PT1H, day: P1D, month: P1M}
    also: {15 MINUTES: PT15M, HOURLY: PT1H, PT60M: PT1H, DAILY: P1D}

  FindingKind:
    model: model.reconciliation.FindingKind
    values:
      not_supplied: NOT_SUPPLIED
      no_contract: NO_CONTRACT
      other_customer: OTHER_CUSTOMER
      other_supplier: OTHER_SUPPLIER
      other_count: OTHER_COUNT
      other_quantity: OTHER_QUANTITY
      not_compared: NOT_COMPARED

mappings:
  MeteringSeries:
    model: model.metering.Series
    fields: {meteringPointEic: point, periods: readings}

  MeteringPeriod:
    model: model.metering.Reading
    fields:
      pS: start
      rTime: read_at
      inQty: given
      outQty: taken
      netQtyIn: net_given
      netQtyOut: net_taken
      netRTime: net_read_at
      resolution: resolution

  MeteredQuantity:
    model: model.metering.Amount
    fields: {rType: type, kwh: kwh, m3: m3, rTime: read_at}

  MeteringSeriesV1:
    model: model.metering.RunsOfPoint
    fields: {meterEic: point, periods: runs}

  SearchedSeries:
    model: model.metering.RunsOfPoint
    fields: {meteringPointEic: point, periods: runs}

  MeteringRunV1:
    model: model.metering.Run
    fields: {r: resolution, aI: readings}

  MeteringPeriodV1:
    model: model.metering.Reading
    fields: {pS: start, inQty: given, outQty: taken, netQtyIn: net_given, netQtyOut: net_taken}

  MeteredQuantityV1:
    model: model.metering.Amount

  MeteringTemplateRow:
    model: model.metering.TemplateRow
    fields:
      Metering Point EIC: point
      Period Start: start
      Resolution: resolution
      Reading Time: read_at
      Reading Time IN: given.read_at
      Reading Time OUT: taken.read_at
      IN Quantity kWh: given.kwh
      IN Quantity M3: given.m3
      Reading Type IN: given.type
      OUT Quantity kWh: taken.kwh
      OUT Quantity M3: taken.m3
      Reading Type OUT: taken.type
      NET IN Quantity kWh: net_given
      NET OUT Quantity kWh: net_taken

  GetMeteringData:
    model: model.metering.CurveQuestion
    fields: {meterEics: points}

  GetMeteringDataResponse:
    model: model.listing.Listing
    fields: {meteringData: items}

  SummedPeriod: {}

  GetBalanceAreaEnergy:
    model: model.metering.EnergyQuestion
    fields: {resolution: resolution, breakdown: breakdown, closingId: closing_id}

  GetBalanceAreaEnergyResponse:
    model: model.metering.EnergyListing
    fields: {energy: items, reported: has_report, reportOutdated: has_outdated_report}

  AreaGroup:
    fields: {inSupplyChain: is_added, gridOperatorEic: grid_operator, openSupplierEic: supplier}

  AreaEnergy:
    model: model.metering.Energy
    fields:
      periodStart: start
      inQuantity: given
      outQuantity: taken
      netInQuantity: net_given
      netOutQuantity: net_taken
      portfolioProduction: production
      portfolioConsumption: consumption
      netPortfolioProduction: net_production
      netPortfolioConsumption: net_consumption
      saldo: saldo
      meteringPointsTotal: points
      missingValues: missing
      estimatedValues: estimated
      reported: is_reported
      reportOutdated: report_outdated

  GetMeteringGaps:
    model: model.metering.GapQuestion
    fields: {inSumsOnly: in_sums_only}

  GetMeteringGapsResponse:
    model: model.listing.Listing
    fields: {gap: items, pagination: paging}

  Stretch:
    fields: {dateStart: period.start, dateEnd: period.end}

  MeteringGap:
    model: model.metering.Gap
    fields: {meterEic: point}

  ReconcileBalanceArea:
    model: model.reconciliation.FileToCheck
    fields: {file: file, as: partner}

  ReconcileBalanceAreaResponse:
    model: model.reconciliation.Findings
    fields: {findings: items, note: note}

  Finding:
    model: model.reconciliation.Finding
    fields:
      meterEic: point
      finding: kind
      contractCustomerEic: contract_customer
      marketCustomerEic: market_customer
      contractSupplierEic: contract_supplier
      marketSupplierEic: market_supplier
      reportedMeteringPointsTotal: reported_points
      meteringPointsTotal: points
      reportedInQuantity: reported_given
      reportedOutQuantity: reported_taken
      inQuantity: given
      outQuantity: taken
      kwhAtStake: at_stake
      missingValues: missing
      estimatedValues: estimated
      note: note
      reportedNetInQuantity: reported_net_given
      reportedNetOutQuantity: reported_net_taken
      netInQuantity: net_given
      netOutQuantity: net_taken

  OwnContract:
    model: model.reconciliation.Contract
    fields:
      meterEic: point
      validFrom: start
      validTo: end
      customerEic: customer
      serviceProviderEic: supplier
      gridOperatorEic: grid_operator

  BalanceReportRow:
    model: model.reconciliation.ReportRow
    fields:
      openSupplierEIC: supplier
      gridOperatorEIC: grid_operator
      DateTime: start
      inQuantity: given
      outQuantity: taken
      netInQuantity: net_given
      netOutQuantity: net_taken
      meteringPointsTotal: points
