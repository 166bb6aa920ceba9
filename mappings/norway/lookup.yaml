mappings:
  LookupControllableUnit:
    model: model.flexibility.Lookup
    fields: {end_user: end_user, accounting_point: point, controllable_unit: unit}
  LookupControllableUnitV1:
    model: model.flexibility.Lookup

  LookupControllableUnitResponse:
    model: model.flexibility.LookupResult
    fields: {accounting_point: point, end_user.id: end_user_id, controllable_units: units}
  FoundPoint:
    model: model.flexibility.Point
    fields: [id, business_id]
  FoundUnit:
    model: model.flexibility.FoundUnit
    fields: {id: id, business_id: business_id, name: name, technical_resources: resources}
  FoundResource:
    model: model.flexibility.TechnicalResource
    fields: [id, name]
