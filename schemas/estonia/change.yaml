operations:
  - summary: List a day's changes to a balance area
    route: POST /api/v1/balance-settlement-point/change
    soap: true
    request: GetBalanceSettlementPointChanges
    reply: GetBalanceSettlementPointChangesResponse
    refusals: [gone, hub_failed, hub_timeout]
    authorise: estonia.access.permitted_area
    handler: estonia.areas.handlers.change

tables:
  GetBalanceSettlementPointChanges:
    message: change
    description: Asks for the points that enter or leave a balance area on one day.
    attributes:
      - name: updatePeriodStart
        type: day
        description: One calendar day in Europe/Tallinn; today by default.
      - name: meteringPointActions
        type: BalanceStateAction
        list: true
        description: The changes wanted. Absent or empty means both.
      - name: includeParticipants
        type: boolean
        default: false
        description: Whether the items carry serviceProviders.
        example: true
      - include: AreaRequest
      - include: AtRevision

  GetBalanceSettlementPointChangesResponse:
    message: change-reply
    description: The day's changes, sorted by meterEic, REMOVED first.
    bare_list: balanceSettlementPoint
    attributes:
      - name: balanceSettlementPoint
        type: BalanceSettlementPointChange
        list: true
        required: true
        description: The changes. In JSON this list is the whole body.
      - {name: pagination, type: Paging, description: Present if a page was asked for.}

  BalanceSettlementPointChange:
    description: The item with which a point's membership of the area begins or ends.
    attributes:
      - include: BalanceSettlementPoint
      - name: serviceProviders
        type: ServiceProvider
        list: true
        description: As in `search`. Present only if includeParticipants is true.
      - name: balanceStateAction
        type: BalanceStateAction
        required: true
        description: ADDED if the item begins on the day, REMOVED if it ends. Our addition.
