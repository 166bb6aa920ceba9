codes:
  PointSide:
    model: model.explanation.Side
    values: {supply: SUPPLY, grid: GRID, both: BOTH, neither: NEITHER, unknown: UNKNOWN}
  ChangeCause:
    model: model.explanation.Change
    values:
      supply_started: SUPPLY_STARTED
      supply_ended: SUPPLY_ENDED
      supplier_joined_portfolio: SUPPLIER_JOINED_PORTFOLIO
      supplier_left_portfolio: SUPPLIER_LEFT_PORTFOLIO
      grid_started: GRID_STARTED
      grid_ended: GRID_ENDED
      operator_joined_portfolio: OPERATOR_JOINED_PORTFOLIO
      operator_left_portfolio: OPERATOR_LEFT_PORTFOLIO
      supplier_changed: SUPPLIER_CHANGED
      supply_renewed: SUPPLY_RENEWED
      chain_changed: CHAIN_CHANGED
      customer_changed: CUSTOMER_CHANGED
      operator_changed: OPERATOR_CHANGED
      grid_brp_changed: GRID_BRP_CHANGED
      added: ADDED
      removed: REMOVED

mappings:
  ExplainBalanceSettlementPoint:
    model: model.explanation.PointQuestion
    fields: {meterEic: point}
  ExplainBalanceSettlementPointResponse:
    model: model.explanation.Explanation
    fields: {meterEic: point, periods: stretches}
  ExplainedPeriod:
    model: model.explanation.Stretch
    fields:
      inArea: in_area
      side: side
      causes: causes
      customerEic: customer
      gridOperatorEic: grid_operator
      gridOperatorBrpEic: grid_brp
      supplierEic: supplier
      agreementType: supply_basis
      supplyChain: supply_chain
      gridChain: grid_chain
