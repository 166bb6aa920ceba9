mappings:
  Identified:
    fields: [id]
  Valid:
    fields: [valid_from, valid_to]
  OnPoint:
    fields: {accounting_point_id: point_id}

  PartyRow:
    model: model.flexibility.Party
    fields: [type, business_id, name]
  MeteringGridAreaRow:
    model: model.flexibility.GridArea
    fields: [business_id, system_operator_id]
  AccountingPointRow:
    model: model.flexibility.Point
    fields: [business_id]
  EndUserRow:
    model: model.flexibility.PointParty
    fields: {end_user_id: party_id}
  EnergySupplierRow:
    model: model.flexibility.PointParty
    fields: {energy_supplier_id: party_id}
  PointGridAreaRow:
    model: model.flexibility.PointArea
    fields: {metering_grid_area_id: area_id}
  BalanceResponsibilityRow:
    model: model.flexibility.Responsibility
    fields:
      energy_supplier_id: supplier_id
      metering_grid_area_id: area_id
      energy_direction: direction
      balance_responsible_party_id: party_id
  ControllableUnitRow:
    model: model.flexibility.Unit
    fields: {business_id: business_id, name: name, accounting_point_id: point_id, status: status}
  TechnicalResourceRow:
    model: model.flexibility.TechnicalResource
    fields: {name: name, controllable_unit_id: unit_id}
  ContractRow:
    model: model.flexibility.Contract
    fields: {controllable_unit_id: unit_id, service_provider_id: party_id}
  ProductApplicationRow:
    model: model.flexibility.Application
    fields:
      service_provider_id: service_provider_id
      procuring_system_operator_id: system_operator_id
