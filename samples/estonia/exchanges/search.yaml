exchanges:

- name: The first page of July
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/search
    json:
      periodStart: '2026-07-01'
      periodEnd: '2026-07-31T21:00:00Z'
      meteringPointTypes: [REGULAR, BORDER]
      marketParticipantContext:
        marketParticipantIdentification: 38X-BIRCH------9
        marketParticipantRole: OPEN_SUPPLIER
        commodityType: ELECTRICITY
        purpose: "Juuli & <august>: \"õ\"\r\n 007"
      pagination: {page: 0, pageSize: 2}
  reply:
    status: 200
    headers: {x-total-pages: '89', x-total-elements: '177'}
    json:
    - meterEic: 38ZEE-00000001-1
      meteringPointType: BORDER
      inSupplyChain: true
      dateStart: '2024-12-31T22:00:00Z'
      customers:
      - {customerEic: 38X-COAST------9, dateStart: '2024-12-31T22:00:00Z'}
      serviceProviders:
      - {serviceProviderEic: 10X1001A1001A39W, serviceProviderRole: GRID_OPERATOR, agreementType: BORDER_GRID,
        dateStart: '2024-12-31T22:00:00Z'}
      - {serviceProviderEic: 10X1001A1001A39W, serviceProviderRole: GRID_OPERATOR_BRP, agreementType: PORTFOLIO_SUPPLIER,
        dateStart: '2024-12-31T22:00:00Z'}
      - {serviceProviderEic: 38X-BIRCH------9, serviceProviderRole: OPEN_SUPPLIER, agreementType: BORDER_SUPPLY,
        dateStart: '2024-12-31T22:00:00Z'}
      - {serviceProviderEic: 38X-BIRCH------9, serviceProviderRole: OPEN_SUPPLIER_BRP, agreementType: PORTFOLIO_SUPPLIER,
        dateStart: '2024-12-31T22:00:00Z'}
    - meterEic: 38ZEE-00000003-W
      meteringPointType: BORDER
      inSupplyChain: false
      dateStart: '2024-12-31T22:00:00Z'
      customers:
      - {customerEic: 38X-ISLAND-----6, dateStart: '2024-12-31T22:00:00Z'}
      serviceProviders:
      - {serviceProviderEic: 38X-COAST------9, serviceProviderRole: GRID_OPERATOR, agreementType: BORDER_GRID,
        dateStart: '2024-12-31T22:00:00Z'}
      - {serviceProviderEic: 38X-BIRCH------9, serviceProviderRole: GRID_OPERATOR_BRP, agreementType: PORTFOLIO_SUPPLIER,
        dateStart: '2024-12-31T22:00:00Z'}

- name: Border points, as XML
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/search
    headers: {content-type: application/xml}
    body: |
      <SearchBalanceSettlementPoints xmlns="urn:market-gateway:v1">
        <periodStart>2026-07-01</periodStart>
        <periodEnd>2026-07-31</periodEnd>
        <meteringPointTypes>BORDER</meteringPointTypes>
        <pagination>
          <page>1</page>
          <pageSize>1</pageSize>
        </pagination>
      </SearchBalanceSettlementPoints>
  reply:
    status: 200
    headers: {content-type: application/xml, x-total-pages: '3', x-total-elements: '3'}
    body: |
      <SearchBalanceSettlementPointsResponse xmlns="urn:market-gateway:v1">
        <balanceSettlementPoint>
          <meterEic>38ZEE-00000003-W</meterEic>
          <meteringPointType>BORDER</meteringPointType>
          <inSupplyChain>false</inSupplyChain>
          <dateStart>2024-12-31T22:00:00Z</dateStart>
          <customers>
            <customerEic>38X-ISLAND-----6</customerEic>
            <dateStart>2024-12-31T22:00:00Z</dateStart>
          </customers>
          <serviceProviders>
            <serviceProviderEic>38X-COAST------9</serviceProviderEic>
            <serviceProviderRole>GRID_OPERATOR</serviceProviderRole>
            <agreementType>BORDER_GRID</agreementType>
            <dateStart>2024-12-31T22:00:00Z</dateStart>
          </serviceProviders>
          <serviceProviders>
            <serviceProviderEic>38X-BIRCH------9</serviceProviderEic>
            <serviceProviderRole>GRID_OPERATOR_BRP</serviceProviderRole>
            <agreementType>PORTFOLIO_SUPPLIER</agreementType>
            <dateStart>2024-12-31T22:00:00Z</dateStart>
          </serviceProviders>
        </balanceSettlementPoint>
        <pagination>
          <page>1</page>
          <totalPages>3</totalPages>
          <totalElements>3</totalElements>
        </pagination>
      </SearchBalanceSettlementPointsResponse>

- name: Over SOAP, with a UsernameToken
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /soap
    headers: {content-type: text/xml}
    body: |
      <s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/">
        <s:Header>
          <Security>
            <UsernameToken>
              <Username>${client_id}</Username>
              <Password>${client_secret}</Password>
            </UsernameToken>
          </Security>
        </s:Header>
        <s:Body>
          <SearchBalanceSettlementPoints xmlns="urn:market-gateway:v1">
            <periodStart>2026-07-01</periodStart>
            <periodEnd>2026-07-31</periodEnd>
            <pagination>
              <page>9</page>
              <pageSize>1</pageSize>
            </pagination>
          </SearchBalanceSettlementPoints>
        </s:Body>
      </s:Envelope>
  reply:
    status: 200
    headers: {content-type: text/xml, x-total-pages: '177', x-total-elements: '177'}
    body: |
      <soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
        <soap:Body>
          <SearchBalanceSettlementPointsResponse xmlns="urn:market-gateway:v1">
            <balanceSettlementPoint>
              <meterEic>38ZEE-00000015-M</meterEic>
              <meteringPointType>REGULAR</meteringPointType>
              <inSupplyChain>true</inSupplyChain>
              <dateStart>2026-06-05T21:00:00Z</dateStart>
              <customers>
                <customerEic>38X-C00000015--X</customerEic>
                <dateStart>2026-06-05T21:00:00Z</dateStart>
              </customers>
              <serviceProviders>
                <serviceProviderEic>38X-INLAND-----O</serviceProviderEic>
                <serviceProviderRole>GRID_OPERATOR</serviceProviderRole>
                <agreementType>GRID</agreementType>
                <dateStart>2026-06-05T21:00:00Z</dateStart>
              </serviceProviders>
              <serviceProviders>
                <serviceProviderEic>38X-PINE-------7</serviceProviderEic>
                <serviceProviderRole>GRID_OPERATOR_BRP</serviceProviderRole>
                <agreementType>PORTFOLIO_SUPPLIER</agreementType>
                <dateStart>2026-06-05T21:00:00Z</dateStart>
              </serviceProviders>
              <serviceProviders>
                <serviceProviderEic>38X-SPARK------Z</serviceProviderEic>
                <serviceProviderRole>OPEN_SUPPLIER</serviceProviderRole>
                <agreementType>SUPPLY</agreementType>
                <dateStart>2026-06-05T21:00:00Z</dateStart>
              </serviceProviders>
              <serviceProviders>
                <serviceProviderEic>38X-BIRCH------9</serviceProviderEic>
                <serviceProviderRole>OPEN_SUPPLIER_BRP</serviceProviderRole>
                <agreementType>PORTFOLIO_SUPPLIER</agreementType>
                <dateStart>2026-06-05T21:00:00Z</dateStart>
              </serviceProviders>
            </balanceSettlementPoint>
            <pagination>
              <page>9</page>
              <totalPages>177</totalPages>
              <totalElements>177</totalElements>
            </pagination>
          </SearchBalanceSettlementPointsResponse>
        </soap:Body>
      </soap:Envelope>

- name: Gas days start at 07:00
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/search
    json:
      periodStart: '2026-07-01'
      periodEnd: '2026-07-31'
      marketParticipantContext: {commodityType: NATURAL_GAS}
      pagination: {page: 0, pageSize: 1}
  reply:
    status: 200
    headers: {x-total-pages: '16', x-total-elements: '16'}
    json:
    - meterEic: 38ZEE-00000281-X
      meteringPointType: REGULAR
      inSupplyChain: true
      dateStart: '2026-06-21T04:00:00Z'
      customers:
      - {customerEic: 38X-C00000281--2, dateStart: '2026-06-21T04:00:00Z'}
      serviceProviders:
      - {serviceProviderEic: 38X-GASNET-----1, serviceProviderRole: GRID_OPERATOR, agreementType: GRID,
        dateStart: '2026-06-21T04:00:00Z'}
      - {serviceProviderEic: 38X-PINE-------7, serviceProviderRole: GRID_OPERATOR_BRP, agreementType: PORTFOLIO_SUPPLIER,
        dateStart: '2026-06-21T04:00:00Z'}
      - {serviceProviderEic: 38X-FLAME------W, serviceProviderRole: OPEN_SUPPLIER, agreementType: SUPPLY,
        dateStart: '2026-06-21T04:00:00Z'}
      - {serviceProviderEic: 38X-BIRCH------9, serviceProviderRole: OPEN_SUPPLIER_BRP, agreementType: PORTFOLIO_SUPPLIER,
        dateStart: '2026-06-21T04:00:00Z'}

- name: The TSO asks for a BRP's area
  as: {role: GRID_OPERATOR, party: 10X1001A1001A39W}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/search
    json:
      periodStart: '2026-07-01'
      periodEnd: '2026-07-31'
      balanceResponsiblePartyEic: 38X-PINE-------7
      pagination: {page: 0, pageSize: 1}
  reply:
    status: 200
    headers: {x-total-pages: '160', x-total-elements: '160'}
    json:
    - meterEic: 38ZEE-00000002-Z
      meteringPointType: BORDER
      inSupplyChain: true
      dateStart: '2024-12-31T22:00:00Z'
      customers:
      - {customerEic: 38X-INLAND-----O, dateStart: '2024-12-31T22:00:00Z'}
      serviceProviders:
      - {serviceProviderEic: 10X1001A1001A39W, serviceProviderRole: GRID_OPERATOR, agreementType: BORDER_GRID,
        dateStart: '2024-12-31T22:00:00Z'}
      - {serviceProviderEic: 10X1001A1001A39W, serviceProviderRole: GRID_OPERATOR_BRP, agreementType: PORTFOLIO_SUPPLIER,
        dateStart: '2024-12-31T22:00:00Z'}
      - {serviceProviderEic: 38X-PINE-------7, serviceProviderRole: OPEN_SUPPLIER, agreementType: BORDER_SUPPLY,
        dateStart: '2024-12-31T22:00:00Z'}
      - {serviceProviderEic: 38X-PINE-------7, serviceProviderRole: OPEN_SUPPLIER_BRP, agreementType: PORTFOLIO_SUPPLIER,
        dateStart: '2024-12-31T22:00:00Z'}

- name: No match is an empty list
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/search
    json: {periodStart: '2020-01-01', periodEnd: '2020-12-31'}
  reply:
    status: 200
    json: []
