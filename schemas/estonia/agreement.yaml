register:
  kinds: {agreement: Agreement}
  loader_of_all_files: estonia.areas.importing.import_agreements
  options: AgreementImportOptions
  plan: PlannedPoints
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
    not_an_extract:
      key: AGR-112
      description: Each file of a full import has rows, none of which deletes, and is no page of the feed.
    commodity_left_out:
      key: AGR-113
      description: A warning. A full import leaves a commodity as it is if the files have no row of it.
    held:
      key: AGR-114
      description: >-
        Unless it is accepted, a full import changes at most ten points of an area, or at most
        GATEWAY_IMPORT_HOLD_PERCENT of them. In a dry run this is a warning.

tables:
  AgreementImportOptions:
    description: The query string of an upload of agreements.
    attributes:
      - include: ImportOptions
      - name: full
        type: boolean
        description: The file is the whole register of each commodity that it has. What it lacks is removed.
      - name: since
        type: date
        description: With full, keep the stored agreements that ended before this day.
        rules: [{key: AGR-007, check: estonia.areas.checks.is_full_import, with: [full]}]
      - {name: accept, type: boolean, description: Apply an import that would be held for changing too much.}

  AreaKey:
    description: A balance area.
    attributes:
      - {name: balanceResponsiblePartyEic, type: eic, required: true, description: The area's BRP.}
      - {name: commodityType, type: CommodityType, required: true, description: The area's market.}

  AreaPlan:
    description: How an import changes one balance area.
    attributes:
      - include: AreaKey
      - {name: pointsBefore, type: integer, required: true, description: "How many points it has, at any time."}
      - {name: pointCount, type: integer, required: true, description: How many points `difference` lists for the import.}
      - {name: pointsGained, type: integer, required: true, description: How many of those it never had before.}
      - {name: pointsLost, type: integer, required: true, description: How many of those it would never have had.}
      - {name: effectiveFrom, type: instant, required: true, description: The first instant that changes.}
      - {name: closedMonths, type: text, list: true, required: true, description: "The closed months in which it changes, as 2026-10."}

  PlannedPoints:
    description: The file that `gateway import agreement --plan` writes.
    bare_list: plannedPoint
    attributes:
      - {name: plannedPoint, type: PlannedPoint, list: true, required: true, description: "The points, by area."}

  PlannedPoint:
    description: A point that an import changes in one area.
    attributes:
      - include: AreaKey
      - include: PointDifference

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
