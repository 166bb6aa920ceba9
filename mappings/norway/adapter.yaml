codes:
  EntityType:
    model: model.elhub.Entity
    values: [person, organisation]

mappings:
  AdapterPoint:
    model: model.elhub.PointHistory
    fields:
      gsrn: point
      end_user: end_users
      energy_supplier: suppliers
      metering_grid_area: grid_areas
      energy_direction: directions
      latitude: latitude
      longitude: longitude
  AdapterPeriod:
    fields: {valid_from: period.start, valid_to: period.end}
  AdapterRelation:
    model: model.elhub.TimelineEntry
    fields: {business_id: value}
  AdapterEndUser:
    model: model.elhub.TimelineEntry
    fields: {entity_type: entity}
  AdapterDirection:
    model: model.elhub.TimelineEntry
    fields: {direction: value}
