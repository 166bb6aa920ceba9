resources:
  accounting_point_end_user:
    table: AccountingPointEndUser
    routes: &routes [/api/v0, /api/v1]
    stored: store.norway.end_user
    order: accounting_point_id,valid_from.nullsfirst,id
    policies:
      APEU-FISO001:
        for: [flexibility_information_system_operator]
        may: [read]
        rows: norway.policies.every_row
      APEU-EU001:
        for: [end_user]
        may: [read]
        rows: norway.policies.as_end_user
      APEU-SO001:
        for: [system_operator]
        may: [read]
        rows: norway.policies.overlapping_tenure
      APEU-SP001:
        for: [service_provider]
        may: [read]
        rows: norway.policies.masked_to_contracts
    fields:
      id:
        read: &all_but_organisations
          - balance_responsible_party
          - end_user
          - energy_supplier
          - flexibility_information_system_operator
          - market_operator
          - service_provider
          - system_operator
          - third_party
      accounting_point_id: {read: *all_but_organisations}
      end_user_id: {read: *all_but_organisations}
      valid_from: {read: *all_but_organisations}
      valid_to: {read: *all_but_organisations}
      recorded_at: {read: *all_but_organisations}
      recorded_by: {read: *all_but_organisations}

  accounting_point_balance_responsible_party:
    table: AccountingPointBalanceResponsibleParty
    routes: *routes
    stored: store.norway.point_brp
    order: accounting_point_id,energy_direction,valid_from
    policies:
      APBRP-FISO001:
        for: [flexibility_information_system_operator]
        may: [read]
        rows: norway.policies.every_row
      APBRP-SO001:
        for: [system_operator]
        may: [read]
        rows: norway.policies.cut_to_tenure
      APBRP-SP001:
        for: [service_provider]
        may: [read]
        rows: norway.policies.cut_to_horizon
    fields:
      accounting_point_id:
        # Elhub's matrix for this resource has no column for market operators.
        read: &readers
          - balance_responsible_party
          - end_user
          - energy_supplier
          - flexibility_information_system_operator
          - service_provider
          - system_operator
          - third_party
      balance_responsible_party_id: {read: *readers}
      energy_direction: {read: *readers}
      valid_from: {read: *readers}
      valid_to: {read: *readers}

  notice:
    table: Notice
    routes: *routes
    stored: store.norway.notice
    order: id
    policies:
      NOTICE-SP001:
        for: [service_provider]
        may: [read]
        rows: norway.policies.addressed_to_them
    fields:
      id: {read: *all_but_organisations}
      status: {read: *all_but_organisations}
      party_id: {read: *all_but_organisations}
      type: {read: *all_but_organisations}
      source: {read: *all_but_organisations}
      data: {read: *all_but_organisations}
      recorded_at: {read: *all_but_organisations}
      recorded_by: {read: *all_but_organisations}

tables:
  Recorded:
    description: When a row was last written, and by whom.
    attributes:
      - name: recorded_at
        type: instant
        required: true
        generated: true
        description: When the row was recorded.
        example: "2026-07-01T09:00:00+00:00"
      - name: recorded_by
        type: integer
        required: true
        generated: true
        description: The identity of the client that recorded it; 0 for the gateway itself.
        example: 3

  AccountingPointEndUser:
    description: A point's end user for a period.
    attributes:
      - {name: id, type: integer, required: true, description: The row's id., example: 4105972731}
      - include: OnPoint
      - {name: end_user_id, type: integer, required: true, description: The end user., example: 101}
      - name: valid_from
        type: instant
        nullable: true
        description: The start, inclusive. Null if it lies outside a service provider's contracts.
        example: "2025-12-31T23:00:00+00:00"
      - name: valid_to
        type: instant
        nullable: true
        description: The end, exclusive. Null if open, or outside a service provider's contracts.
      - include: Recorded

  AccountingPointBalanceResponsibleParty:
    description: A point's BRP, while its supplier, its grid area and the responsibility all hold.
    attributes:
      - include: OnPoint
      - {name: balance_responsible_party_id, type: integer, required: true, description: The BRP., example: 8}
      - name: energy_direction
        type: EnergyDirection
        required: true
        description: What the BRP answers for.
        example: consumption
      - name: valid_from
        type: instant
        required: true
        description: The start, inclusive.
        example: "2025-12-31T23:00:00+00:00"
      - name: valid_to
        type: instant
        nullable: true
        description: The end, exclusive. Null if open, or over two weeks ahead for a service provider.

  Notice:
    description: A contract that spans several end users. It is listed until the data is corrected.
    attributes:
      - {name: id, type: integer, required: true, description: The contract's id., example: 7}
      - {name: status, type: NoticeStatus, required: true, description: In the register always active., example: active}
      - {name: party_id, type: integer, required: true, description: The service provider., example: 4}
      - name: type
        type: text
        required: true
        description: What is wrong.
        example: no.elhub.flex.controllable_unit_service_provider.end_user.multiple
      - name: source
        type: text
        required: true
        description: The contract.
        example: /controllable_unit_service_provider/7
      - include: Recorded
      - {name: data, type: NoticeData, rare: true, description: "Details, which only FIS gives."}

  NoticeData:
    description: The details of a notice at FIS. Which attributes it has depends on its kind.
    attributes:
      - {name: kind, type: text, description: The kind of details., example: notice.data.party.missing}
      - {name: invalid_timeline, type: NoticePeriod, list: true, description: The periods that are wrong.}
      - {name: product_type_ids, type: integer, list: true, description: The product types that are not qualified.}
      - {name: entity, type: NoticeEntity, description: The owner of a missing or outdated party.}
      - {name: party, type: NoticeParty, description: "That party, as it should be."}

  NoticePeriod:
    description: A period that a notice is about.
    attributes:
      - {name: valid_from, type: instant, nullable: true, description: "The start, inclusive."}
      - {name: valid_to, type: instant, nullable: true, description: "The end, exclusive. Null if open."}

  NoticeEntity:
    description: A person or an organisation, as a notice describes it.
    attributes:
      - {name: id, type: integer, description: "Its id, if FIS has it."}
      - {name: business_id, type: text, personal: true, description: Its number.}
      - {name: business_id_type, type: text, description: The kind of number.}
      - {name: name, type: text, personal: true, description: Its name.}
      - {name: type, type: text, description: Its type.}
      - {name: recorded_at, type: instant, description: When it was recorded.}
      - {name: recorded_by, type: integer, description: The identity that recorded it.}

  NoticeParty:
    description: A party, as a notice describes it.
    attributes:
      - include: NoticeEntity
      - {name: entity_id, type: integer, description: Its owner.}
      - {name: role, type: text, description: Its role at FIS.}
      - {name: status, type: text, description: Its status.}
