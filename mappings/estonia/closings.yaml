codes:
  CorrectionsBy:
    model: model.closing.CorrectionsBy
    values: {point: POINT, period: PERIOD, group: GROUP, day: DAY}

  CorrectionCause:
    model: model.closing.CorrectionCause
    values: {values: VALUES, area: AREA, both: BOTH}

mappings:
  CloseMonth:
    model: model.closing.CloseMonth
    fields: [month, name, details]

  CloseMonthResponse:
    model: model.closing.Closing

  GetClosings:
    model: model.closing.ClosingsQuestion
    fields: [month, details, deleted]

  GetClosingsResponse:
    model: model.closing.ClosingListing
    fields:
      closing: items
      pagination: paging
      details: has_details
      deleted: has_deleted
      reportOutdated: has_outdated_report

  Closing:
    model: model.closing.Closing
    fields:
      closingId: closing_id
      month: month
      name: name
      closedAt: closed_at
      revision: revision
      meteringPointsTotal: points
      missingValues: missing
      estimatedValues: estimated
      reported: is_reported
      reportOutdated: report_outdated
      closedBy: closed_by
      dataAsOf: data_as_of
      deletedAt: deleted_at
      deletedBy: deleted_by

  PortfolioSums:
    model: model.closing.PortfolioSums
    fields:
      portfolioProduction: production
      portfolioConsumption: consumption
      netPortfolioProduction: net_production
      netPortfolioConsumption: net_consumption
      saldo: saldo

  GetCorrections:
    model: model.closing.CorrectionsQuestion
    fields:
      closingId: closing_id
      toClosingId: to_closing_id
      by: by
      resolution: resolution
      meterEic: point
      details: details

  GetCorrectionsResponse:
    model: model.closing.CorrectionListing
    fields:
      correction: items
      pagination: paging
      withSuppliers: has_suppliers
      byGroup: is_by_group
      byDay: is_by_day
      reportOutdated: has_outdated_report

  Correction:
    model: model.closing.Correction
    fields:
      periodStart: start
      meterEic: point
      gridOperatorEic: grid_operator
      cause: cause
      firstDay: first_day
      lastDay: last_day
      openSupplierEic: supplier
      inSupplyChain: is_added
      reportOutdated: report_outdated
      day: day
      earlier: earlier
      later: later
