mappings:
  GetBalanceSettlementPointChanges:
    model: model.balance.AreaChanges
    fields:
      updatePeriodStart: day
      meteringPointActions: actions
      includeParticipants: include_participants

  GetBalanceSettlementPointChangesResponse:
    model: model.listing.Listing
    fields: {balanceSettlementPoint: items, pagination: paging}

  BalanceSettlementPointChange:
    model: model.balance.BalanceItem
    fields: {balanceStateAction: action}
