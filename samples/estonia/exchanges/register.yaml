exchanges:

- name: A supply agreement needs a grid agreement
  as: {role: operator}
  request:
    method: POST
    path: /api/v1/register/agreement
    headers: {x-document-identification: 5a3e1e00-0000-4000-8000-000000000001, content-type: text/csv}
    body: |
      agreementType,meterEic,serviceProviderEic,customerEic,validFrom
      SUPPLY,38ZEE-POINT1---N,38X-BIRCH------9,38X-CUST1------F,2026-12-01
  reply:
    status: 400
    json:
      id: 4585aeae-5a50-4b85-8118-bb5a6a559d4e
      cause:
        message: 'row 2: meterEic 38ZEE-POINT1---N would be supplied by 38X-BIRCH------9 with no GRID
          agreement at 2026-11-30T22:00:00Z'
        code: opp.error.validation.unparseable-object
        traceId: e0de0e521c8947e3a81eba8647621ea6
        args: [meterEic, '38ZEE-POINT1---N would be supplied by 38X-BIRCH------9 with no GRID agreement
            at 2026-11-30T22:00:00Z']
      violations:
      - {row: 2, attribute: meterEic, rule: AGR-106, message: 'meterEic 38ZEE-POINT1---N would be supplied
          by 38X-BIRCH------9 with no GRID agreement at 2026-11-30T22:00:00Z', code: opp.error.validation.unparseable-object}

- name: A refused write has not used up its id
  as: {role: operator}
  request:
    method: POST
    path: /api/v1/register/agreement
    headers: {x-document-identification: 5a3e1e00-0000-4000-8000-000000000001, content-type: text/csv}
    body: |
      agreementType,meterEic,serviceProviderEic,customerEic,validFrom
      GRID,38ZEE-POINT1---N,38X-INLAND-----O,38X-CUST1------F,2026-12-01
      SUPPLY,38ZEE-POINT1---N,38X-BIRCH------9,38X-CUST1------F,2026-12-01
  reply:
    status: 200
    json:
      added: 2
      changed: 0
      removed: 0
      unchanged: 0
      notUsed: 0
      warnings: []

- name: A resend gets the first answer
  as: {role: operator}
  request:
    method: POST
    path: /api/v1/register/agreement
    headers: {x-document-identification: 5a3e1e00-0000-4000-8000-000000000001, content-type: text/csv}
    body: |
      agreementType,meterEic,serviceProviderEic,customerEic,validFrom
      GRID,38ZEE-POINT1---N,38X-INLAND-----O,38X-CUST1------F,2026-12-01
      SUPPLY,38ZEE-POINT1---N,38X-BIRCH------9,38X-CUST1------F,2026-12-01
  reply:
    status: 200
    headers: {x-resend: 'true'}
    json:
      added: 2
      changed: 0
      removed: 0
      unchanged: 0
      notUsed: 0
      warnings: []

- name: The same id with another body
  as: {role: operator}
  request:
    method: POST
    path: /api/v1/register/agreement
    headers: {x-document-identification: 5a3e1e00-0000-4000-8000-000000000001, content-type: text/csv}
    body: |
      agreementType,meterEic,serviceProviderEic,customerEic,validFrom
      GRID,38ZEE-POINT1---N,38X-INLAND-----O,38X-CUST1------F,2026-12-01
  reply:
    status: 409
    json:
      id: 0645a41b-9b73-49d2-903e-de71b31ad3c5
      cause:
        message: This x-document-identification was used for another request
        code: opp.error.technical.general
        traceId: 9c99f8db26e24c888a4084e9b0d6ceda
        args: []
      violations: []

- name: The point is in the area
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/change
    json: {updatePeriodStart: '2026-12-01'}
  reply:
    status: 200
    json:
    - meterEic: 38ZEE-POINT1---N
      meteringPointType: REGULAR
      inSupplyChain: true
      dateStart: '2026-11-30T22:00:00Z'
      customers:
      - {customerEic: 38X-CUST1------F, dateStart: '2026-11-30T22:00:00Z'}
      balanceStateAction: ADDED

- name: Removing it again, with the report as XML
  as: {role: operator}
  request:
    method: POST
    path: /api/v1/register/agreement
    headers: {accept: application/xml}
    json:
    - {agreementType: GRID, meterEic: 38ZEE-POINT1---N, serviceProviderEic: 38X-INLAND-----O, customerEic: 38X-CUST1------F,
      validFrom: '2026-12-01', reason: DELETE}
    - {agreementType: SUPPLY, meterEic: 38ZEE-POINT1---N, serviceProviderEic: 38X-BIRCH------9, customerEic: 38X-CUST1------F,
      validFrom: '2026-12-01', reason: DELETE}
  reply:
    status: 200
    headers: {content-type: application/xml}
    body: |
      <ImportReport xmlns="urn:market-gateway:v1">
        <added>0</added>
        <changed>0</changed>
        <removed>2</removed>
        <unchanged>0</unchanged>
        <notUsed>0</notUsed>
      </ImportReport>

- name: A BRP may not write the register
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/register/agreement
    json: []
  reply:
    status: 403
    json:
      id: f99a3254-13a6-4cb5-bed4-6d5549e9a96f
      cause:
        message: This is only for a client in the role operator
        code: opp.error.validation.unauthorized-user
        traceId: af50878938cc48b3a8174737dc7509a1
        args: []
      violations: []
