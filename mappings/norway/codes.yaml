codes:
  PartyType:
    model: model.flexibility.PartyType
    values:
      - balance_responsible_party
      - end_user
      - energy_supplier
      - flexibility_information_system_operator
      - market_operator
      - organisation
      - service_provider
      - system_operator
      - third_party

  EnergyDirection:
    values: [consumption, production]

  ControllableUnitStatus:
    model: model.flexibility.UnitStatus
    values: [new, active, inactive, terminated]

  Visibility:
    model: model.flexibility.Visibility
    values: [same_party, any_involved_party]

  NoticeStatus:
    values: [active, resolved]

  HttpCode:
    model: model.problem.Cause
    values:
      unreadable_document: HTTP400
      unreadable_value: HTTP400
      missing: HTTP400
      not_in_code_list: HTTP400
      pattern: HTTP400
      too_small: HTTP400
      too_big: HTTP400
      empty_period: HTTP400
      check_character: HTTP400
      inconsistent: HTTP400
      unauthenticated: HTTP401
      forbidden: HTTP403
      not_found: HTTP404
      wrong_method: HTTP405
      not_acceptable: HTTP406
      id_in_use: HTTP409
      held: HTTP409
      gone: HTTP410
      too_slow: HTTP408
      body_too_large: HTTP413
      unsupported_format: HTTP415
      too_many_failures: HTTP429
      too_many_streams: HTTP429
      internal: HTTP500
      hub_failed: HTTP502
      unavailable: HTTP503
      hub_timeout: HTTP504
