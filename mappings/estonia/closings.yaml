codes:
  CorrectionsBy:
    model: model.closing.CorrectionsBy
    values: {point: POINT, period: PERIOD}

  CorrectionCause:
    model: model.closing.CorrectionCause
    values: {values: VALUES, area: AREA, both: BOTH}

mappings:
  CloseMonth:
    model: model.closing.CloseMonth
    fields: [month, name]

  CloseMonthResponse:
    model: model.closing.Closing

  GetClosings:
    model: model.closing.ClosingsQuestion
    fields: [month]

  GetClosingsResponse:
    model: model.listing.Listing
    fields: {closing: items, pagination: paging}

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

  PortfolioSums:
    fields:
      portfolioProduction: production
      portfolioConsumption: consumption
      netPortfolioProduction: net_production
      netPortfolioConsumption: net_consumption
      saldo: saldo

  GetCorrections:
    model: model.closing.CorrectionsQuestion
    fields: {closingId: closing_id, toClosingId: to_closing_id, by: by, resolution: resolution}

  GetCorrectionsResponse:
    model: model.listing.Listing
    fields: {correction: items, pagination: paging}

  Correction:
    model: model.closing.Correction
    fields:
      periodStart: start
      meterEic: point
      gridOperatorEic: grid_operator
      cause: cause
      firstDay: first_day
      lastDay: last_day
