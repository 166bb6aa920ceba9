operations:
  - &lookup
    summary: Look up the controllable units of an end user
    route: POST /api/v0/controllable_unit/lookup
    soap: true
    request: LookupControllableUnit
    reply: LookupControllableUnitResponse
    roles: [service_provider, flexibility_information_system_operator]
    refusals: [not_found, too_many_failures, hub_failed, hub_timeout]
    authorise: norway.source.admitted
    handler: norway.source.look_up
  - <<: *lookup
    route: POST /api/v1/controllable_unit/lookup
    soap: false
    request: LookupControllableUnitV1

tables:
  LookupControllableUnit:
    message: lookup
    description: Asks for one unit, or for a point's units, on behalf of the point's end user.
    attributes:
      - name: end_user
        type: identifier
        personal: true
        required: true
        description: The end user's organisation number or national identity number.
        example: "910000001"
        rules: [{key: CUL-001, pattern: "[1-9][0-9]{8}|[0-9]{11}"}]
      - name: accounting_point
        type: gsrn
        description: The point's GSRN.
        example: "707057500000000018"
        rules:
          - {key: CUL-002, check: norway.checks.is_point_or_unit, with: [controllable_unit], by_presence: true}
      - {name: controllable_unit, type: uuid, description: The unit's business id.}

  LookupControllableUnitV1:
    message: lookup-v1
    description: As in v0, but a person is named by birth date.
    attributes:
      - include: LookupControllableUnit
      - name: end_user
        type: identifier
        personal: true
        required: true
        description: The end user's organisation number, or birth date as DDMMYY.
        example: "910000001"
        rules: [{key: CUL-003, pattern: "[1-9][0-9]{8}|[0-9]{6}"}]

  LookupControllableUnitResponse:
    message: lookup-reply
    description: The point, its end user and the units found.
    attributes:
      - {name: accounting_point, type: FoundPoint, required: true, description: The point.}
      - {name: end_user, type: FoundEndUser, required: true, description: Its end user now.}
      - name: controllable_units
        type: FoundUnit
        list: true
        required: true
        description: The unit asked for, or all of the point's that are not terminated.

  FoundPoint:
    description: An accounting point.
    attributes:
      - {name: id, type: integer, required: true, description: Its id.}
      - {name: business_id, type: gsrn, required: true, description: Its GSRN.}

  FoundEndUser:
    description: An end user.
    attributes:
      - {name: id, type: integer, required: true, description: Its party id.}

  FoundUnit:
    description: A controllable unit.
    attributes:
      - {name: id, type: integer, required: true, description: Its id.}
      - {name: business_id, type: uuid, required: true, description: Its UUID.}
      - {name: name, type: text, required: true, description: Its name.}
      - name: technical_resources
        type: FoundResource
        list: true
        required: true
        description: Its technical resources.

  FoundResource:
    description: A technical resource.
    attributes:
      - {name: id, type: integer, required: true, description: Its id.}
      - {name: name, type: text, required: true, description: Its name.}
