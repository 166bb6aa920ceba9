exchanges:

- name: A missing attribute
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/search
    json: {periodStart: '2026-07-01'}
  reply:
    status: 400
    json:
      id: 7ee52e84-6039-4075-8464-a91f95a16e4a
      cause:
        message: periodEnd is required
        code: opp.error.validation.missing-field
        traceId: eb0448103f1f4be8bf392efd798b2285
        args: [periodEnd]
      violations:
      - {attribute: periodEnd, rule: GEN-001, message: periodEnd is required, code: opp.error.validation.missing-field}

- name: A code that is not in its list
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/change
    json:
      meteringPointActions: [MOVED]
  reply:
    status: 400
    json:
      id: 0717d38d-6839-4a56-8ca3-8da462764ca9
      cause:
        message: meteringPointActions[0] can be ADDED or REMOVED, not 'MOVED'
        code: opp.error.validation.invalid-enum
        traceId: e2f6f0b6a5b34ab48426f4b3c25a87c1
        args: [meteringPointActions, ADDED or REMOVED]
      violations:
      - {attribute: 'meteringPointActions[0]', rule: GEN-003, message: 'meteringPointActions[0] can be
          ADDED or REMOVED, not ''MOVED''', code: opp.error.validation.invalid-enum}

- name: An EIC of the wrong shape
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/change
    json:
      marketParticipantContext: {marketParticipantIdentification: BIRCH}
  reply:
    status: 400
    json:
      id: 640ccae8-10f2-49ca-8906-d3703136496c
      cause:
        message: 'marketParticipantContext.marketParticipantIdentification ''BIRCH'' is no EIC: it has
          5 characters instead of 16'
        code: opp.error.validation.invalid-pattern
        traceId: f23a70d285ec436aafc812a8350dc017
        args: [marketParticipantIdentification, BIRCH, '[0-9]{2}[XYZWTVA][A-Z0-9\-]{12}[A-Z0-9]']
      violations:
      - {attribute: marketParticipantContext.marketParticipantIdentification, rule: GEN-004, message: 'marketParticipantContext.marketParticipantIdentification
          ''BIRCH'' is no EIC: it has 5 characters instead of 16', code: opp.error.validation.invalid-pattern}

- name: A wrong check character
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/change
    json:
      marketParticipantContext: {marketParticipantIdentification: 38X-BIRCH------0}
  reply:
    status: 400
    json:
      id: 4dc4ba17-2d83-49f4-8553-b5934b1ba25b
      cause:
        message: 'marketParticipantContext.marketParticipantIdentification ''38X-BIRCH------0'' has a
          wrong check character: it should be 9, as in 38X-BIRCH------9'
        code: opp.error.business.eic-syntax-error
        traceId: 9ce678ce50bf4248bbf6d74f6616a2f6
        args: []
      violations:
      - {attribute: marketParticipantContext.marketParticipantIdentification, rule: GEN-005, message: 'marketParticipantContext.marketParticipantIdentification
          ''38X-BIRCH------0'' has a wrong check character: it should be 9, as in 38X-BIRCH------9', code: opp.error.business.eic-syntax-error}

- name: A date that cannot be read
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/change
    json: {updatePeriodStart: tomorrow}
  reply:
    status: 400
    json:
      id: 05a8b8d8-33e7-4ffb-9cb5-36e7f7aa4238
      cause:
        message: updatePeriodStart must be a date like 2026-07-01 or an instant like 2026-07-01T00:00:00+03:00,
          not 'tomorrow'
        code: opp.error.validation.unparseable
        traceId: 618f60dd2e704434b9cf9e958c3b793d
        args: [updatePeriodStart, tomorrow]
      violations:
      - {attribute: updatePeriodStart, rule: GEN-002, message: 'updatePeriodStart must be a date like
          2026-07-01 or an instant like 2026-07-01T00:00:00+03:00, not ''tomorrow''', code: opp.error.validation.unparseable}

- name: A misspelt filter
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/change
    json: {meteringPointAction: ADDED}
  reply:
    status: 400
    json:
      id: 9f8f6361-801e-47ba-8c73-52abb568d9be
      cause:
        message: 'meteringPointAction is not a known attribute: the nearest is meteringPointActions'
        code: opp.error.validation.unparseable-object
        traceId: cff5409efdea4490b1edc1a0bf7a54d9
        args: [meteringPointAction, 'is not a known attribute: the nearest is meteringPointActions']
      violations:
      - {attribute: meteringPointAction, rule: GEN-006, message: 'meteringPointAction is not a known attribute:
          the nearest is meteringPointActions', code: opp.error.validation.unparseable-object}

- name: A body that is no JSON
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/change
    headers: {content-type: application/json}
    body: '{"updatePeriodStart": '
  reply:
    status: 400
    json:
      id: c2d67ac6-d193-4955-a466-10f7e494c681
      cause:
        message: 'The document is not JSON: Expecting value (line 1, column 23)'
        code: opp.error.validation.unparseable-object
        traceId: 311ee558cf394c049ff70f3a9b2be733
        args: [document, 'is not JSON: Expecting value (line 1, column 23)']
      violations:
      - {attribute: '', rule: GEN-008, message: 'The document is not JSON: Expecting value (line 1, column
          23)', code: opp.error.validation.unparseable-object}

- name: A page that is too small
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/change
    json:
      pagination: {page: 0, pageSize: 0}
  reply:
    status: 400
    json:
      id: 25310b4a-b29a-4dd5-bb8a-415cf14f271e
      cause:
        message: pagination.pageSize must be at least 1
        code: opp.error.validation.too-small
        traceId: dce431a391d94347ac8bab644d7820ee
        args: [pageSize, '0', '1']
      violations:
      - {attribute: pagination.pageSize, rule: BSP-PAGE-003, message: pagination.pageSize must be at least
          1, code: opp.error.validation.too-small}

- name: A page that is too big, as XML
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/change
    headers: {content-type: application/xml}
    body: |
      <GetBalanceSettlementPointChanges xmlns="urn:market-gateway:v1">
        <pagination>
          <page>0</page>
          <pageSize>10001</pageSize>
        </pagination>
      </GetBalanceSettlementPointChanges>
  reply:
    status: 400
    headers: {content-type: application/xml}
    body: |
      <Error xmlns="urn:market-gateway:v1">
        <id>880cfc1b-4210-4dfa-82e2-df6532360858</id>
        <cause>
          <message>pagination.pageSize must be at most 10000</message>
          <code>opp.error.validation.too-big</code>
          <traceId>b3d17b7db06445fba703a4dd03ec9d66</traceId>
          <args>pageSize</args>
          <args>10001</args>
          <args>10000</args>
        </cause>
        <violations>
          <attribute>pagination.pageSize</attribute>
          <rule>BSP-PAGE-004</rule>
          <message>pagination.pageSize must be at most 10000</message>
          <code>opp.error.validation.too-big</code>
        </violations>
      </Error>

- name: An end before the start, as a SOAP fault
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /soap
    headers: {content-type: text/xml}
    body: |
      <s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/">
        <s:Body>
          <SearchBalanceSettlementPoints xmlns="urn:market-gateway:v1">
            <periodStart>2026-07-01</periodStart>
            <periodEnd>2026-06-01</periodEnd>
          </SearchBalanceSettlementPoints>
        </s:Body>
      </s:Envelope>
  reply:
    status: 400
    headers: {content-type: text/xml}
    body: |
      <soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
        <soap:Body>
          <soap:Fault>
            <faultcode>soap:Client</faultcode>
            <faultstring>periodEnd must be after periodStart</faultstring>
            <detail>
              <Error xmlns="urn:market-gateway:v1">
                <id>1fb8f687-07d5-4c09-8b7f-7d82c3663041</id>
                <cause>
                  <message>periodEnd must be after periodStart</message>
                  <code>opp.error.validation.period-is-invalid</code>
                  <traceId>8d6a4b99b00e4f98913f3e048867116a</traceId>
                  <args>Period</args>
                  <args>periodStart</args>
                  <args>periodEnd</args>
                </cause>
                <violations>
                  <attribute>periodEnd</attribute>
                  <rule>BSP-SEARCH-002</rule>
                  <message>periodEnd must be after periodStart</message>
                  <code>opp.error.validation.period-is-invalid</code>
                </violations>
              </Error>
            </detail>
          </soap:Fault>
        </soap:Body>
      </soap:Envelope>

- name: No token
  request:
    method: POST
    path: /api/v1/balance-settlement-point/change
    json: {}
  reply:
    status: 401
    json:
      id: af8090c0-769f-4e0c-ae10-61846e17d862
      cause:
        message: 'Send a token as ''Authorization: Bearer ...'''
        code: opp.error.technical.authentication
        traceId: c1369d1099fc47e0b7457ade4f884635
        args: []
      violations: []

- name: A supplier that is no BRP
  as: {role: OPEN_SUPPLIER, party: 38X-SPARK------Z}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/change
    json: {}
  reply:
    status: 403
    json:
      id: 608b0452-ff70-4fc9-b2ec-36aedce550b7
      cause:
        message: '38X-SPARK------Z is no BRP for electricity: it has no portfolio agreement with the TSO
          that is current, in the future, or ended within twelve months'
        code: opp.error.validation.unauthorized-user
        traceId: 2b97f823b5904ac096b2c99b31257fd7
        args: []
      violations: []

- name: A borrowed context
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/change
    json:
      marketParticipantContext: {marketParticipantIdentification: 38X-PINE-------7}
  reply:
    status: 403
    json:
      id: 3de6730f-2096-4f0c-9195-43a46edb393d
      cause:
        message: 'The context must be the token''s: 38X-BIRCH------9 as OPEN_SUPPLIER'
        code: opp.error.validation.unauthorized-user
        traceId: 62eb3d4ae10746b0b8e0e83f0980e5d7
        args: []
      violations: []

- name: A format that is not written
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/change
    headers: {accept: image/png}
    json: {}
  reply:
    status: 406
    json:
      id: 35a91055-2eb6-4527-93f9-d994214a4ffe
      cause:
        message: Accept must allow application/json, application/xml, text/xml, text/csv or
          application/vnd.openxmlformats-officedocument.spreadsheetml.sheet
        code: opp.error.technical.general
        traceId: 5cc734a75ffa4796808bc49f5e951874
        args: []
      violations: []

- name: A format that is not read
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/change
    headers: {content-type: text/plain}
    body: a=1
  reply:
    status: 415
    json:
      id: 11a776cd-5698-4245-8d65-6907b588074e
      cause:
        message: Content-Type 'text/plain' is not read here; use application/json or application/xml
        code: opp.error.technical.general
        traceId: 3a4beb29f8aa4909b972cbf1f17c5b57
        args: []
      violations: []
