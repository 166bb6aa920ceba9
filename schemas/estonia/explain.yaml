operations:
  - summary: Explain why a point is in or out of a balance area
    route: POST /api/v1/balance-settlement-point/explain
    request: ExplainBalanceSettlementPoint
    reply: ExplainBalanceSettlementPointResponse
    soap: true
    refusals: [not_found, hub_failed, hub_timeout]
    authorise: estonia.access.permitted_area
    handler: estonia.settlement.explain.explain

tables:
  ExplainBalanceSettlementPoint:
    message: explain
    description: Asks for one point's timeline. Our addition. A point that was never the BRP's is 404.
    attributes:
      - {name: meterEic, type: eic, required: true, description: The point., example: 38ZEE-00000058-Y}
      - include: AreaAsker

  ExplainBalanceSettlementPointResponse:
    message: explain-reply
    description: A point's timeline, from the first time that a side of it was the BRP's.
    attributes:
      - {name: meterEic, type: eic, required: true, description: The point.}
      - {name: periods, type: ExplainedPeriod, list: true, required: true, description: In order.}

  ExplainedPeriod:
    description: A span over which all that the BRP may see of the point stays the same.
    attributes:
      - include: Dated
      - {name: inArea, type: boolean, required: true, description: True while exactly one side is theirs.}
      - name: side
        type: PointSide
        required: true
        description: Which side is theirs. The hub's reply cannot tell BOTH from NEITHER, so it gives UNKNOWN.
      - {name: causes, type: ChangeCause, list: true, required: true, description: Why the span begins.}
      - {name: customerEic, type: eic, description: As in `search`.}
      - {name: gridOperatorEic, type: eic, description: As in `search`.}
      - {name: gridOperatorBrpEic, type: eic, description: As in `search`.}
      - {name: supplierEic, type: eic, description: Only while the supply side is theirs.}
      - {name: agreementType, type: AgreementType, description: What the supply rests on.}
      - name: supplyChain
        type: eic
        list: true
        description: The portfolios from the supply side up to the BRP, if it is theirs and the register answers.
      - {name: gridChain, type: eic, list: true, description: The same for the grid side.}
