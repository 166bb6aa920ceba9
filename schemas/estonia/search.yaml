operations:
  - summary: Search a balance area
    route: POST /api/v1/balance-settlement-point/search
    soap: true
    request: SearchBalanceSettlementPoints
    reply: SearchBalanceSettlementPointsResponse
    refusals: [gone, hub_failed, hub_timeout]
    authorise: estonia.access.permitted_area
    handler: estonia.areas.handlers.search

tables:
  SearchBalanceSettlementPoints:
    message: search
    description: Asks for the items of a balance area that overlap a half-open period.
    calendar_of: marketParticipantContext.commodityType
    attributes:
      - include: AskedPeriod
      - name: meteringPointTypes
        type: MeteringPointType
        list: true
        description: The types of point wanted. Absent or empty means both.
      - include: AreaRequest
      - include: AtRevision

  SearchBalanceSettlementPointsResponse:
    message: search-reply
    description: The items, sorted by meterEic and then dateStart.
    bare_list: balanceSettlementPoint
    attributes:
      - name: balanceSettlementPoint
        type: BalanceSettlementPoint
        list: true
        required: true
        description: The items. In JSON this list is the whole body.
      - {name: pagination, type: Paging, description: Present if a page was asked for.}
