mappings:
  Agreement:
    model: model.balance.AgreementEntry
    fields:
      agreementType: agreement.type
      meterEic: agreement.point
      serviceProviderEic: agreement.provider
      customerEic: agreement.customer
      commodityType: agreement.commodity
      validFrom: agreement.period.start
      validTo: agreement.period.end
      reason: reason

  AreaKey:
    fields: {balanceResponsiblePartyEic: area.brp, commodityType: area.commodity}

  AreaPlan:
    model: model.imports.AreaPlan
    fields:
      pointsBefore: points_before
      pointCount: point_count
      pointsGained: points_gained
      pointsLost: points_lost
      effectiveFrom: effective_from
      closedMonths: closed_months

  PlannedPoints:
    model: model.listing.Listing
    fields: {plannedPoint: items}

  PlannedPoint:
    model: model.imports.PlannedPoint
    fields:
      meterEic: difference.point
      effectiveFrom: difference.effective_from
      before: difference.before
      after: difference.after
