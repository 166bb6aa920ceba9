register:
  kinds: {agreement: Agreement}
  loader: estonia.areas.importing.load_agreements
  not_used: {agreementType: [GENERAL_SERVICE, BORDER_SUPPLY, AGGREGATION, JOINT_INVOICE]}
  feed: {recognised_by: estonia.areas.agreement_feed.is_feed, reader: estonia.areas.agreement_feed.rows}
  # Judged on the state after the whole import.
  conflicts:
    contradiction:
      key: AGR-101
      attribute: validTo
      description: Rows about the same agreement agree on its end, and on whether to remove it.
    two_grids:
      key: AGR-102
      attribute: validFrom
      description: A point has one grid agreement at a time.
    two_supplies:
      key: AGR-103
      attribute: validFrom
      description: A point has one supply agreement at a time.
    two_portfolios:
      key: AGR-104
      attribute: validFrom
      description: A customer has one portfolio agreement at a time.
    two_named_suppliers:
      key: AGR-105
      attribute: validFrom
      description: A grid operator has one named supplier at a time.
    supply_without_grid:
      key: AGR-106
      attribute: meterEic
      description: GRID agreements cover a supply agreement from its start to its end.
    portfolio_loop:
      key: AGR-107
      attribute: serviceProviderEic
      description: Portfolios never form a loop.
    supply_of_another:
      key: AGR-108
      attribute: customerEic
      description: A warning. A supply agreement is in force only while its customer has the point.
    no_brp:
      key: AGR-109
      attribute: serviceProviderEic
      description: A warning. A grid operator or a supplier has a BRP while it has points.
    overtaken:
      key: AGR-110
      attribute: reason
      description: A warning. A message of the feed does not undo a later one that is already applied.
    moved_from_hub:
      key: AGR-111
      attribute: customerEic
      description: A warning. With no hub configured, a BRP's area that was read from a hub now follows the agreements.

tables:
  Agreement:
    description: An agreement is identified by its type, point, parties, commodity and start.
    calendar_of: commodityType
    attributes:
      - name: agreementType
        type: AgreementType
        required: true
        description: GENERAL_SERVICE, BORDER_SUPPLY, AGGREGATION and JOINT_INVOICE are not used.
        example: GRID
      - name: meterEic
        type: eic
        description: The metering point.
        example: 38ZEE-POINT1---N
        rules:
          - {key: AGR-001, check: estonia.areas.checks.point_is_named, with: [agreementType], cause: missing}
          - {key: AGR-002, check: estonia.areas.checks.no_point_is_named, with: [agreementType]}
      - name: serviceProviderEic
        type: eic
        required: true
        description: The grid operator, the supplier or the portfolio provider.
        example: 38X-NORTH------G
      - name: customerEic
        type: eic
        required: true
        description: The party served. On a border point, the operator that is fed.
        example: 38X-CUST1------F
        rules:
          - {key: AGR-003, check: estonia.areas.checks.parties_differ, with: [serviceProviderEic, agreementType]}
      - name: commodityType
        type: CommodityType
        default: ELECTRICITY
        description: The market. The two never mix.
      - name: validFrom
        type: instant
        bare_date: start
        required: true
        description: The start, inclusive.
        example: "2026-01-01"
        rules:
          - {key: AGR-004, check: estonia.areas.checks.starts_a_market_day, with: [commodityType]}
      - name: validTo
        type: instant
        bare_date: end
        description: The end, exclusive. A bare date includes that whole market day.
        rules:
          - {key: AGR-005, after: validFrom}
          - {key: AGR-006, check: estonia.areas.checks.starts_a_market_day, with: [commodityType]}
      - name: reason
        type: text
        description: A value that starts with DELETE removes the agreement.
      - {name: agreementId, type: text, description: Accepted and not stored.}
      - {name: preliminaryTerminationFee, type: boolean, description: Accepted and not stored.}
