exchanges:

- name: A point that a competitor took over
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/explain
    json: {meterEic: 38ZEE-00000058-Y}
  reply:
    status: 200
    json:
      meterEic: 38ZEE-00000058-Y
      periods:
      - dateStart: '2024-12-31T22:00:00Z'
        dateEnd: '2026-06-30T21:00:00Z'
        inArea: true
        side: SUPPLY
        causes: [SUPPLIER_JOINED_PORTFOLIO]
        customerEic: 38X-C00000058--1
        gridOperatorEic: 38X-TOWN-------I
        gridOperatorBrpEic: 38X-PINE-------7
        supplierEic: 38X-BIRCH------9
        agreementType: SUPPLY
        supplyChain: [38X-BIRCH------9]
      - dateStart: '2026-06-30T21:00:00Z'
        inArea: false
        side: NEITHER
        causes: [SUPPLY_ENDED]

- name: A point in our own grid, as XML
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/explain
    headers: {content-type: application/xml}
    body: |
      <ExplainBalanceSettlementPoint xmlns="urn:market-gateway:v1">
        <meterEic>38ZEE-00000059-V</meterEic>
      </ExplainBalanceSettlementPoint>
  reply:
    status: 200
    headers: {content-type: application/xml}
    body: |
      <ExplainBalanceSettlementPointResponse xmlns="urn:market-gateway:v1">
        <meterEic>38ZEE-00000059-V</meterEic>
        <periods>
          <dateStart>2024-12-31T22:00:00Z</dateStart>
          <dateEnd>2026-06-30T21:00:00Z</dateEnd>
          <inArea>false</inArea>
          <side>BOTH</side>
          <causes>SUPPLIER_JOINED_PORTFOLIO</causes>
          <causes>OPERATOR_JOINED_PORTFOLIO</causes>
          <customerEic>38X-C00000059--Y</customerEic>
          <gridOperatorEic>38X-COAST------9</gridOperatorEic>
          <gridOperatorBrpEic>38X-BIRCH------9</gridOperatorBrpEic>
          <supplierEic>38X-BIRCH------9</supplierEic>
          <agreementType>SUPPLY</agreementType>
          <supplyChain>38X-BIRCH------9</supplyChain>
          <gridChain>38X-COAST------9</gridChain>
          <gridChain>38X-BIRCH------9</gridChain>
        </periods>
        <periods>
          <dateStart>2026-06-30T21:00:00Z</dateStart>
          <inArea>true</inArea>
          <side>GRID</side>
          <causes>SUPPLY_ENDED</causes>
          <customerEic>38X-C00000059--Y</customerEic>
          <gridOperatorEic>38X-COAST------9</gridOperatorEic>
          <gridOperatorBrpEic>38X-BIRCH------9</gridOperatorBrpEic>
          <gridChain>38X-COAST------9</gridChain>
          <gridChain>38X-BIRCH------9</gridChain>
        </periods>
      </ExplainBalanceSettlementPointResponse>

- name: A border point, over SOAP
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /soap
    headers: {content-type: text/xml}
    body: |
      <s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/">
        <s:Body>
          <ExplainBalanceSettlementPoint xmlns="urn:market-gateway:v1">
            <meterEic>38ZEE-00000001-1</meterEic>
          </ExplainBalanceSettlementPoint>
        </s:Body>
      </s:Envelope>
  reply:
    status: 200
    headers: {content-type: text/xml}
    body: |
      <soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
        <soap:Body>
          <ExplainBalanceSettlementPointResponse xmlns="urn:market-gateway:v1">
            <meterEic>38ZEE-00000001-1</meterEic>
            <periods>
              <dateStart>2024-12-31T22:00:00Z</dateStart>
              <inArea>true</inArea>
              <side>SUPPLY</side>
              <causes>SUPPLIER_JOINED_PORTFOLIO</causes>
              <customerEic>38X-COAST------9</customerEic>
              <gridOperatorEic>10X1001A1001A39W</gridOperatorEic>
              <gridOperatorBrpEic>10X1001A1001A39W</gridOperatorBrpEic>
              <supplierEic>38X-BIRCH------9</supplierEic>
              <agreementType>BORDER_SUPPLY</agreementType>
              <supplyChain>38X-COAST------9</supplyChain>
              <supplyChain>38X-BIRCH------9</supplyChain>
            </periods>
          </ExplainBalanceSettlementPointResponse>
        </soap:Body>
      </soap:Envelope>

- name: A point that was never ours
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/explain
    json: {meterEic: 38ZEE-00000002-Z}
  reply:
    status: 404
    json:
      id: 3a3aa36c-57c9-4cca-a93a-baa3774a2759
      cause:
        message: There is no such point, or no side of it has ever been this BRP's
        code: opp.error.technical.not-found.resource
        traceId: 213b605b6091410b90c3864ff7bfca73
        args: []
      violations: []
