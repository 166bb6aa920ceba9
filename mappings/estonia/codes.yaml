# Canonical value: wire code. Where several share a code, reading it gives the first.
codes:
  LinkFormat:
    values: [json, xml, csv, xlsx]
  CommodityType:
    model: model.balance.Commodity
    values: {electricity: ELECTRICITY, gas: NATURAL_GAS}

  MeteringPointType:
    model: model.balance.PointType
    values: {regular: REGULAR, border: BORDER}

  BalanceStateAction:
    model: model.balance.Action
    values: {added: ADDED, removed: REMOVED}

  AgreementType:
    model: model.party.AgreementType
    values:
      grid: GRID
      border_grid: BORDER_GRID
      supply: SUPPLY
      portfolio: PORTFOLIO_SUPPLIER
      named_supplier: NAMED_SUPPLIER
      general_service: GENERAL_SERVICE
      border_supply: BORDER_SUPPLY
      aggregation: AGGREGATION
      joint_invoice: JOINT_INVOICE

  ServiceProviderRole:
    model: model.party.PointRole
    values:
      grid_operator: GRID_OPERATOR
      grid_operator_brp: GRID_OPERATOR_BRP
      supplier: OPEN_SUPPLIER
      supplier_brp: OPEN_SUPPLIER_BRP

  # A client's role keeps the hub's name everywhere.
  MarketParticipantRole:
    values:
      - OPEN_SUPPLIER
      - GRID_OPERATOR
      - LINE_OPERATOR
      - CLOSED_DISTRIBUTION_NETWORK
      - PRODUCER_OPERATOR
      - CHARGING_POINT_OPERATOR
      - AGGREGATOR
      - ENERGY_SERVICE_PROVIDER
      - STORAGE_OPERATOR
      - GAS_STATION_OPERATOR

  ErrorCode:
    model: model.problem.Cause
    values:
      missing: opp.error.validation.missing-field
      not_in_code_list: opp.error.validation.invalid-enum
      pattern: opp.error.validation.invalid-pattern
      unreadable_value: opp.error.validation.unparseable
      unreadable_document: opp.error.validation.unparseable-object
      inconsistent: opp.error.validation.unparseable-object
      too_small: opp.error.validation.too-small
      too_big: opp.error.validation.too-big
      body_too_large: opp.error.validation.too-big
      empty_period: opp.error.validation.period-is-invalid
      check_character: opp.error.business.eic-syntax-error
      unauthenticated: opp.error.technical.authentication
      too_many_failures: opp.error.technical.authentication
      forbidden: opp.error.validation.unauthorized-user
      not_found: opp.error.technical.not-found.resource
      gone: opp.error.technical.not-found.resource
      hub_failed: opp.error.technical.no-response
      hub_timeout: opp.error.technical.no-response
      internal: opp.error.technical.general
      unavailable: opp.error.technical.general
      wrong_method: opp.error.technical.general
      id_in_use: opp.error.technical.general
      held: opp.error.technical.general
      too_many_streams: opp.error.technical.general
      too_slow: opp.error.technical.general
      not_acceptable: opp.error.technical.general
      unsupported_format: opp.error.technical.general
