# The parts of FIS's own lists that the console reads.
tables:
  FisParty:
    description: A party, as FIS lists it.
    attributes:
      - {name: id, type: integer, required: true, description: Its id.}
      - {name: business_id, type: text, required: true, description: Its GLN or other code.}
      - {name: type, type: text, required: true, description: Its party type.}

  FisIdentity:
    description: Someone who has written to FIS, as FIS lists them.
    attributes:
      - {name: id, type: integer, required: true, description: The identity.}
      - {name: party_id, type: integer, nullable: true, description: The party that it acted for.}
      - {name: party_name, type: text, nullable: true, description: That party's name.}

  FisApplication:
    description: A product application, as FIS lists it.
    attributes:
      - {name: id, type: integer, required: true, description: Its id.}

  FisUnit:
    description: A controllable unit, as FIS lists it.
    attributes:
      - {name: id, type: integer, required: true, description: Its id.}
      - {name: accounting_point_id, type: integer, required: true, description: Its point.}

  FisContract:
    description: A service provider's contract on a unit, as FIS lists it.
    attributes:
      - {name: id, type: integer, required: true, description: Its id.}
      - {name: controllable_unit_id, type: integer, required: true, description: The unit.}
      - {name: service_provider_id, type: integer, required: true, description: The provider.}
      - {name: valid_from, type: instant, nullable: true, description: "The start, inclusive."}
      - {name: valid_to, type: instant, nullable: true, description: "The end, exclusive."}
