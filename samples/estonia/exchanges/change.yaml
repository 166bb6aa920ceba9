exchanges:

- name: What is added on 1 July, with participants
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/change
    json:
      updatePeriodStart: '2026-07-01'
      meteringPointActions: [ADDED]
      includeParticipants: true
  reply:
    status: 200
    json:
    - meterEic: 38ZEE-00000057-0
      meteringPointType: REGULAR
      inSupplyChain: true
      dateStart: '2026-06-30T21:00:00Z'
      customers:
      - {customerEic: 38X-C00000057--5, dateStart: '2026-06-30T21:00:00Z'}
      serviceProviders:
      - {serviceProviderEic: 38X-TOWN-------I, serviceProviderRole: GRID_OPERATOR, agreementType: GRID,
        dateStart: '2026-06-30T21:00:00Z'}
      - {serviceProviderEic: 38X-PINE-------7, serviceProviderRole: GRID_OPERATOR_BRP, agreementType: PORTFOLIO_SUPPLIER,
        dateStart: '2026-06-30T21:00:00Z'}
      - {serviceProviderEic: 38X-BIRCH------9, serviceProviderRole: OPEN_SUPPLIER, agreementType: SUPPLY,
        dateStart: '2026-06-30T21:00:00Z'}
      - {serviceProviderEic: 38X-BIRCH------9, serviceProviderRole: OPEN_SUPPLIER_BRP, agreementType: PORTFOLIO_SUPPLIER,
        dateStart: '2026-06-30T21:00:00Z'}
      balanceStateAction: ADDED
    - meterEic: 38ZEE-00000059-V
      meteringPointType: REGULAR
      inSupplyChain: false
      dateStart: '2026-06-30T21:00:00Z'
      customers:
      - {customerEic: 38X-C00000059--Y, dateStart: '2026-06-30T21:00:00Z'}
      serviceProviders:
      - {serviceProviderEic: 38X-COAST------9, serviceProviderRole: GRID_OPERATOR, agreementType: GRID,
        dateStart: '2026-06-30T21:00:00Z'}
      - {serviceProviderEic: 38X-BIRCH------9, serviceProviderRole: GRID_OPERATOR_BRP, agreementType: PORTFOLIO_SUPPLIER,
        dateStart: '2026-06-30T21:00:00Z'}
      balanceStateAction: ADDED

- name: Today by default
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/change
    json: {}
  reply:
    status: 200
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

- name: What is removed, as XML
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/change
    headers: {content-type: application/xml}
    body: |
      <GetBalanceSettlementPointChanges xmlns="urn:market-gateway:v1">
        <updatePeriodStart>2026-07-01</updatePeriodStart>
        <meteringPointActions>REMOVED</meteringPointActions>
      </GetBalanceSettlementPointChanges>
  reply:
    status: 200
    headers: {content-type: application/xml}
    body: |
      <GetBalanceSettlementPointChangesResponse xmlns="urn:market-gateway:v1">
        <balanceSettlementPoint>
          <meterEic>38ZEE-00000058-Y</meterEic>
          <meteringPointType>REGULAR</meteringPointType>
          <inSupplyChain>true</inSupplyChain>
          <dateStart>2024-12-31T22:00:00Z</dateStart>
          <dateEnd>2026-06-30T21:00:00Z</dateEnd>
          <customers>
            <customerEic>38X-C00000058--1</customerEic>
            <dateStart>2024-12-31T22:00:00Z</dateStart>
            <dateEnd>2026-06-30T21:00:00Z</dateEnd>
          </customers>
          <balanceStateAction>REMOVED</balanceStateAction>
        </balanceSettlementPoint>
      </GetBalanceSettlementPointChangesResponse>

- name: Over SOAP 1.2
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /soap
    headers: {content-type: application/soap+xml}
    body: |
      <s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope">
        <s:Body>
          <GetBalanceSettlementPointChanges xmlns="urn:market-gateway:v1">
            <updatePeriodStart>2026-06-30T21:00Z</updatePeriodStart>
            <pagination>
              <page>0</page>
              <pageSize>1</pageSize>
            </pagination>
          </GetBalanceSettlementPointChanges>
        </s:Body>
      </s:Envelope>
  reply:
    status: 200
    headers: {content-type: application/soap+xml, x-total-pages: '3', x-total-elements: '3'}
    body: |
      <soap:Envelope xmlns:soap="http://www.w3.org/2003/05/soap-envelope">
        <soap:Body>
          <GetBalanceSettlementPointChangesResponse xmlns="urn:market-gateway:v1">
            <balanceSettlementPoint>
              <meterEic>38ZEE-00000057-0</meterEic>
              <meteringPointType>REGULAR</meteringPointType>
              <inSupplyChain>true</inSupplyChain>
              <dateStart>2026-06-30T21:00:00Z</dateStart>
              <customers>
                <customerEic>38X-C00000057--5</customerEic>
                <dateStart>2026-06-30T21:00:00Z</dateStart>
              </customers>
              <balanceStateAction>ADDED</balanceStateAction>
            </balanceSettlementPoint>
            <pagination>
              <page>0</page>
              <totalPages>3</totalPages>
              <totalElements>3</totalElements>
            </pagination>
          </GetBalanceSettlementPointChangesResponse>
        </soap:Body>
      </soap:Envelope>
