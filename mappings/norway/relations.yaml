mappings:
  Recorded:
    fields: [recorded_at, recorded_by]

  AccountingPointEndUser:
    model: model.flexibility.EndUserRelation
    fields: {id: id, end_user_id: party_id, valid_from: valid_from, valid_to: valid_to}

  AccountingPointBalanceResponsibleParty:
    model: model.flexibility.PointBrp
    fields:
      balance_responsible_party_id: party_id
      energy_direction: direction
      valid_from: valid_from
      valid_to: valid_to

  Notice:
    model: model.flexibility.Notice
    fields: [id, status, party_id, type, source]
