exchanges:

- name: A value
  as: {role: operator}
  request:
    method: POST
    path: /api/v1/register/metering_data
    json:
    - meteringPointEic: 38ZEE-00000009-E
      periods:
      - pS: '2026-06-30T00:00:00+03:00'
        outQty: {rType: M, kwh: 30}
  reply:
    status: 200
    json:
      added: 1
      changed: 0
      removed: 0
      unchanged: 0
      notUsed: 0
      warnings: []

- name: June is closed
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/close
    json: {month: 2026-06, name: sent to finance}
  reply:
    status: 201
    json: {closingId: 1, month: 2026-06, name: sent to finance, closedAt: '2026-07-01T09:00:00Z', revision: 2, portfolioProduction: 0.0,
      portfolioConsumption: 30.0, netPortfolioProduction: 0.0, netPortfolioConsumption: 30.0, saldo: -30.0, meteringPointsTotal: 169,
      missingValues: 366719, estimatedValues: 0}

- name: The closings
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/closings
    json: {month: 2026-06}
  reply:
    status: 200
    json:
    - {closingId: 1, month: 2026-06, name: sent to finance, closedAt: '2026-07-01T09:00:00Z', revision: 2, portfolioProduction: 0.0,
      portfolioConsumption: 30.0, netPortfolioProduction: 0.0, netPortfolioConsumption: 30.0, saldo: -30.0, meteringPointsTotal: 169,
      missingValues: 366719, estimatedValues: 0}

- name: The closings, as XML
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/closings
    headers: {content-type: text/xml}
    body: |
      <GetClosings xmlns="urn:market-gateway:v1">
        <month>2026-06</month>
      </GetClosings>
  reply:
    status: 200
    body: |
      <GetClosingsResponse xmlns="urn:market-gateway:v1">
        <closing>
          <closingId>1</closingId>
          <month>2026-06</month>
          <name>sent to finance</name>
          <closedAt>2026-07-01T09:00:00Z</closedAt>
          <revision>2</revision>
          <portfolioProduction>0.0</portfolioProduction>
          <portfolioConsumption>30.0</portfolioConsumption>
          <netPortfolioProduction>0.0</netPortfolioProduction>
          <netPortfolioConsumption>30.0</netPortfolioConsumption>
          <saldo>-30.0</saldo>
          <meteringPointsTotal>169</meteringPointsTotal>
          <missingValues>366719</missingValues>
          <estimatedValues>0</estimatedValues>
        </closing>
      </GetClosingsResponse>

- name: The closings, over SOAP
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /soap
    headers: {content-type: text/xml}
    body: |
      <s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/">
        <s:Body>
          <GetClosings xmlns="urn:market-gateway:v1">
            <month>2026-06</month>
          </GetClosings>
        </s:Body>
      </s:Envelope>
  reply:
    status: 200
    body: |
      <soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
        <soap:Body>
          <GetClosingsResponse xmlns="urn:market-gateway:v1">
            <closing>
              <closingId>1</closingId>
              <month>2026-06</month>
              <name>sent to finance</name>
              <closedAt>2026-07-01T09:00:00Z</closedAt>
              <revision>2</revision>
              <portfolioProduction>0.0</portfolioProduction>
              <portfolioConsumption>30.0</portfolioConsumption>
              <netPortfolioProduction>0.0</netPortfolioProduction>
              <netPortfolioConsumption>30.0</netPortfolioConsumption>
              <saldo>-30.0</saldo>
              <meteringPointsTotal>169</meteringPointsTotal>
              <missingValues>366719</missingValues>
              <estimatedValues>0</estimatedValues>
            </closing>
          </GetClosingsResponse>
        </soap:Body>
      </soap:Envelope>

- name: June is closed, as XML
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/close
    headers: {content-type: text/xml}
    body: |
      <CloseMonth xmlns="urn:market-gateway:v1">
        <month>2026-06</month>
        <name>sent to finance</name>
      </CloseMonth>
  reply:
    status: 201
    body: |
      <CloseMonthResponse xmlns="urn:market-gateway:v1">
        <closingId>2</closingId>
        <month>2026-06</month>
        <name>sent to finance</name>
        <closedAt>2026-07-01T09:00:00Z</closedAt>
        <revision>2</revision>
        <portfolioProduction>0.0</portfolioProduction>
        <portfolioConsumption>30.0</portfolioConsumption>
        <netPortfolioProduction>0.0</netPortfolioProduction>
        <netPortfolioConsumption>30.0</netPortfolioConsumption>
        <saldo>-30.0</saldo>
        <meteringPointsTotal>169</meteringPointsTotal>
        <missingValues>366719</missingValues>
        <estimatedValues>0</estimatedValues>
      </CloseMonthResponse>

- name: June is closed, over SOAP
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /soap
    headers: {content-type: text/xml}
    body: |
      <s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/">
        <s:Body>
          <CloseMonth xmlns="urn:market-gateway:v1">
            <month>2026-06</month>
            <name>sent to finance</name>
          </CloseMonth>
        </s:Body>
      </s:Envelope>
  reply:
    status: 200
    body: |
      <soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
        <soap:Body>
          <CloseMonthResponse xmlns="urn:market-gateway:v1">
            <closingId>3</closingId>
            <month>2026-06</month>
            <name>sent to finance</name>
            <closedAt>2026-07-01T09:00:00Z</closedAt>
            <revision>2</revision>
            <portfolioProduction>0.0</portfolioProduction>
            <portfolioConsumption>30.0</portfolioConsumption>
            <netPortfolioProduction>0.0</netPortfolioProduction>
            <netPortfolioConsumption>30.0</netPortfolioConsumption>
            <saldo>-30.0</saldo>
            <meteringPointsTotal>169</meteringPointsTotal>
            <missingValues>366719</missingValues>
            <estimatedValues>0</estimatedValues>
          </CloseMonthResponse>
        </soap:Body>
      </soap:Envelope>

- name: A correction of 500 kWh
  as: {role: operator}
  request:
    method: POST
    path: /api/v1/register/metering_data
    json:
    - meteringPointEic: 38ZEE-00000009-E
      periods:
      - pS: '2026-06-30T00:00:00+03:00'
        outQty: {rType: M, kwh: 530}
  reply:
    status: 200
    json:
      added: 0
      changed: 1
      removed: 0
      unchanged: 0
      notUsed: 0
      warnings: []

- name: Elering's report, for the subtracted points
  as: {role: operator}
  request:
    method: POST
    path: /api/v1/register/balance_report?party=38X-BIRCH------9
    headers: {content-type: text/csv}
    body: |
      gridOperatorEIC,DateTime,inQuantity,outQuantity,meteringPointsTotal
      38X-COAST------9,2026-06-30T00:00:00+03:00,3,60.5,39
      38X-COAST------9,2026-06-30T00:15:00+03:00,2.5,58.25,39
  reply:
    status: 200
    json:
      added: 2
      changed: 0
      removed: 0
      unchanged: 0
      notUsed: 0
      warnings: []

- name: The closing answers as it did
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/energy
    json: {periodStart: '2026-06-30', periodEnd: '2026-06-30', resolution: P1D, closingId: 1}
  reply:
    status: 200
    json:
    - {periodStart: '2026-06-29T21:00:00Z', portfolioProduction: 0.0, portfolioConsumption: 30.0, netPortfolioProduction: 0.0,
      netPortfolioConsumption: 30.0, saldo: -30.0, meteringPointsTotal: 140, missingValues: 13439, estimatedValues: 0}

- name: What has changed since
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/corrections
    json: {closingId: 1}
  reply:
    status: 200
    json:
    - {meterEic: 38ZEE-00000009-E, gridOperatorEic: 38X-TOWN-------I, cause: VALUES, firstDay: '2026-06-30', lastDay: '2026-06-30',
      portfolioProduction: 0.0, portfolioConsumption: 500.0, netPortfolioProduction: 0.0, netPortfolioConsumption: 500.0, saldo: -500.0}
    - {gridOperatorEic: 38X-COAST------9, cause: VALUES, firstDay: '2026-06-30', lastDay: '2026-06-30', portfolioProduction: -5.5,
      portfolioConsumption: -118.75, netPortfolioProduction: -5.5, netPortfolioConsumption: -118.75, saldo: 113.25}

- name: What has changed since, as XML
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/corrections
    headers: {content-type: text/xml}
    body: |
      <GetCorrections xmlns="urn:market-gateway:v1">
        <closingId>1</closingId>
      </GetCorrections>
  reply:
    status: 200
    body: |
      <GetCorrectionsResponse xmlns="urn:market-gateway:v1">
        <correction>
          <meterEic>38ZEE-00000009-E</meterEic>
          <gridOperatorEic>38X-TOWN-------I</gridOperatorEic>
          <cause>VALUES</cause>
          <firstDay>2026-06-30</firstDay>
          <lastDay>2026-06-30</lastDay>
          <portfolioProduction>0.0</portfolioProduction>
          <portfolioConsumption>500.0</portfolioConsumption>
          <netPortfolioProduction>0.0</netPortfolioProduction>
          <netPortfolioConsumption>500.0</netPortfolioConsumption>
          <saldo>-500.0</saldo>
        </correction>
        <correction>
          <gridOperatorEic>38X-COAST------9</gridOperatorEic>
          <cause>VALUES</cause>
          <firstDay>2026-06-30</firstDay>
          <lastDay>2026-06-30</lastDay>
          <portfolioProduction>-5.5</portfolioProduction>
          <portfolioConsumption>-118.75</portfolioConsumption>
          <netPortfolioProduction>-5.5</netPortfolioProduction>
          <netPortfolioConsumption>-118.75</netPortfolioConsumption>
          <saldo>113.25</saldo>
        </correction>
      </GetCorrectionsResponse>

- name: What has changed since, over SOAP
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /soap
    headers: {content-type: text/xml}
    body: |
      <s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/">
        <s:Body>
          <GetCorrections xmlns="urn:market-gateway:v1">
            <closingId>1</closingId>
          </GetCorrections>
        </s:Body>
      </s:Envelope>
  reply:
    status: 200
    body: |
      <soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
        <soap:Body>
          <GetCorrectionsResponse xmlns="urn:market-gateway:v1">
            <correction>
              <meterEic>38ZEE-00000009-E</meterEic>
              <gridOperatorEic>38X-TOWN-------I</gridOperatorEic>
              <cause>VALUES</cause>
              <firstDay>2026-06-30</firstDay>
              <lastDay>2026-06-30</lastDay>
              <portfolioProduction>0.0</portfolioProduction>
              <portfolioConsumption>500.0</portfolioConsumption>
              <netPortfolioProduction>0.0</netPortfolioProduction>
              <netPortfolioConsumption>500.0</netPortfolioConsumption>
              <saldo>-500.0</saldo>
            </correction>
            <correction>
              <gridOperatorEic>38X-COAST------9</gridOperatorEic>
              <cause>VALUES</cause>
              <firstDay>2026-06-30</firstDay>
              <lastDay>2026-06-30</lastDay>
              <portfolioProduction>-5.5</portfolioProduction>
              <portfolioConsumption>-118.75</portfolioConsumption>
              <netPortfolioProduction>-5.5</netPortfolioProduction>
              <netPortfolioConsumption>-118.75</netPortfolioConsumption>
              <saldo>113.25</saldo>
            </correction>
          </GetCorrectionsResponse>
        </soap:Body>
      </soap:Envelope>

- name: The same by period
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/corrections
    json: {closingId: 1, by: PERIOD}
  reply:
    status: 200
    json:
    - {periodStart: '2026-06-29T21:00:00Z', portfolioProduction: -3.0, portfolioConsumption: 439.5, netPortfolioProduction: -3.0,
      netPortfolioConsumption: 439.5, saldo: -442.5}
    - {periodStart: '2026-06-29T21:15:00Z', portfolioProduction: -2.5, portfolioConsumption: -58.25, netPortfolioProduction: -2.5,
      netPortfolioConsumption: -58.25, saldo: 55.75}

- name: July has not ended
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/close
    json: {month: 2026-07}
  reply:
    status: 400
    json:
      id: db60a1eb-4bb1-4a42-87a2-586a90231fd0
      cause:
        message: The month 2026-07 has not ended, so it cannot be closed
        code: opp.error.validation.unparseable-object
        traceId: 1cb9a147482048d6899c51a471bf8238
        args: []
      violations: []
