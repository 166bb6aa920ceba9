operations:
  - &revisions
    summary: List a balance area's revisions
    route: POST /api/v1/balance-settlement-point/revisions
    soap: true
    request: GetBalanceSettlementPointRevisions
    reply: GetBalanceSettlementPointRevisionsResponse
    refusals: [hub_failed, hub_timeout]
    authorise: estonia.access.permitted_area
    handler: estonia.areas.handlers.revisions
  - <<: *revisions
    summary: List the points that differ between two revisions
    route: POST /api/v1/balance-settlement-point/difference
    request: GetBalanceSettlementPointDifference
    reply: GetBalanceSettlementPointDifferenceResponse
    refusals: [gone, hub_failed, hub_timeout]
    handler: estonia.areas.handlers.difference

tables:
  GetBalanceSettlementPointRevisions:
    message: revisions
    known_by: []
    description: Asks for the revisions of a balance area that are still kept. Our addition.
    attributes:
      - include: AreaRequest

  GetBalanceSettlementPointRevisionsResponse:
    message: revisions-reply
    description: The revisions, newest first.
    bare_list: areaRevision
    attributes:
      - name: areaRevision
        type: AreaRevision
        list: true
        required: true
        description: The revisions. In JSON this list is the whole body.
      - {name: pagination, type: Paging, description: Present if a page was asked for.}

  AreaRevision:
    description: One import, or one reading of the hub, that changed what the BRP may see.
    attributes:
      - {name: revision, type: integer, required: true, description: "Its number, from 1."}
      - {name: recordedAt, type: instant, required: true, generated: true, description: When it was made.}
      - {name: pointCount, type: integer, required: true, description: How many points it changed.}
      - {name: effectiveFrom, type: instant, required: true, description: The earliest instant that it changed.}

  GetBalanceSettlementPointDifference:
    message: difference
    description: Asks what is different in a balance area since a revision. Our addition.
    calendar_of: marketParticipantContext.commodityType
    attributes:
      - name: fromRevision
        type: integer
        required: true
        description: The revision that the caller has. 0 is the empty area.
        example: 0
        rules: [{key: BSP-DIFFERENCE-001, minimum: 0}]
      - name: toRevision
        type: integer
        description: The revision that it wants; the latest by default.
        rules: [{key: BSP-DIFFERENCE-002, minimum: 0}]
      - name: effectiveBefore
        type: instant
        bare_date: start
        description: Only the points whose effectiveFrom is earlier. A bare date means the start of that market day.
      - include: AreaRequest

  GetBalanceSettlementPointDifferenceResponse:
    message: difference-reply
    description: The points whose items differ, sorted by meterEic.
    bare_list: pointDifference
    attributes:
      - name: pointDifference
        type: PointDifference
        list: true
        required: true
        description: The points. In JSON this list is the whole body.
      - {name: pagination, type: Paging, description: Present if a page was asked for.}

  PointDifference:
    description: All of a point's items at two revisions.
    attributes:
      - {name: meterEic, type: eic, required: true, description: The metering point.}
      - name: effectiveFrom
        type: instant
        required: true
        description: The first instant at which the two differ. For an item that only got another end, the earlier end.
      - {name: before, type: BalanceSettlementPoint, list: true, required: true, description: Its items at fromRevision.}
      - {name: after, type: BalanceSettlementPoint, list: true, required: true, description: Its items at toRevision.}
