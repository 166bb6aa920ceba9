mappings:
  SearchBalanceSettlementPoints:
    model: model.balance.AreaSearch
    fields:
      periodStart: period.start
      periodEnd: period.end
      meteringPointTypes: point_types

  SearchBalanceSettlementPointsResponse:
    model: model.listing.Listing
    fields: {balanceSettlementPoint: items, pagination: paging}
