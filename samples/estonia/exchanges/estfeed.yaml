hubs: [estfeed]
settings: {GATEWAY_HUB_DEADLINE: 1}
exchanges:

- name: The hub fails
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  mischief: {only: search, status: 500}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/change
    json: {updatePeriodStart: '2026-07-01'}
  reply:
    status: 502
    json:
      id: 8f16036d-0863-4ed7-876b-1e95d890bc5f
      cause:
        message: Estfeed answered with HTTP status 500
        code: opp.error.technical.no-response
        traceId: d095daf7aff942928170e948cf42728e
        args: []
      violations: []

- name: The hub is too slow
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  mischief: {only: search, delay: 1.5}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/change
    json: {updatePeriodStart: '2026-07-01'}
  reply:
    status: 504
    json:
      id: eec1d9a3-0829-49a2-8859-52e127717180
      cause:
        message: Estfeed did not answer within 1 seconds
        code: opp.error.technical.no-response
        traceId: 421bb26ad62f45ee9f2dceb9a7a6fe22
        args: []
      violations: []

- name: The day's changes, worked out from the hub's search
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/change
    json: {updatePeriodStart: '2026-07-01'}
  reply:
    status: 200
    headers: {x-data-as-of: '2026-07-01T09:00:00Z'}
    json:
    - meterEic: 38ZEE-00000057-0
      meteringPointType: REGULAR
      inSupplyChain: true
      dateStart: '2026-06-30T21:00:00Z'
      customers:
      - {customerEic: 38X-C00000057--5, dateStart: '2026-06-30T21:00:00Z'}
      balanceStateAction: ADDED
    - meterEic: 38ZEE-00000058-Y
      meteringPointType: REGULAR
      inSupplyChain: true
      dateStart: '2024-12-31T22:00:00Z'
      dateEnd: '2026-06-30T21:00:00Z'
      customers:
      - {customerEic: 38X-C00000058--1, dateStart: '2024-12-31T22:00:00Z', dateEnd: '2026-06-30T21:00:00Z'}
      balanceStateAction: REMOVED
    - meterEic: 38ZEE-00000059-V
      meteringPointType: REGULAR
      inSupplyChain: false
      dateStart: '2026-06-30T21:00:00Z'
      customers:
      - {customerEic: 38X-C00000059--Y, dateStart: '2026-06-30T21:00:00Z'}
      balanceStateAction: ADDED

- name: Only the party's own clients are answered
  as: {role: OPEN_SUPPLIER, party: 38X-PINE-------7}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/change
    json: {updatePeriodStart: '2026-07-01'}
  reply:
    status: 403
    json:
      id: 6bc7d6d8-9af7-436d-ac90-7a6ca12ed3cd
      cause:
        message: This gateway answers only 38X-BIRCH------9, about its own area
        code: opp.error.validation.unauthorized-user
        traceId: 37bc88e0315b42b9992fc65b52461a0f
        args: []
      violations: []
