exchanges:

- name: Values in the hub's template
  as: {role: operator}
  request:
    method: POST
    path: /api/v1/register/metering_data
    headers: {content-type: text/csv}
    body: |
      Meter EIC;Period Start;IN Quantity kWh;OUT Quantity kWh;NET IN Quantity kWh;NET OUT Quantity kWh;Reading Type IN;Reading Type OUT
      38ZEE-00000009-E;30.06.2026 00:00;4;30;0;26;METERED;METERED
      38ZEE-00000001-1;30.06.2026 00:00;;100;;;;ESTIMATED
      38ZEE-00000008-H;30.06.2026 00:00;3;55;;;METERED;METERED
  reply:
    status: 200
    json:
      added: 6
      changed: 0
      removed: 0
      unchanged: 0
      notUsed: 0
      warnings: []

- name: An older reading is not used
  as: {role: operator}
  request:
    method: POST
    path: /api/v1/register/metering_data
    json:
    - meteringPointEic: 38ZEE-00000009-E
      periods:
      - pS: '2026-06-30T00:00:00+03:00'
        rTime: '2026-06-30T05:00:00Z'
        outQty: {rType: E, kwh: 29.5}
  reply:
    status: 200
    json:
      added: 0
      changed: 0
      removed: 0
      unchanged: 0
      notUsed: 1
      warnings:
      - attribute: rTime
        rule: MET-106
        message: 'rTime 2026-06-30T05:00:00Z loses: the outQty of 38ZEE-00000009-E at 2026-06-29T21:00:00Z stays
          30.000 kWh measured, read at 2026-07-01T09:00:00Z, and 29.500 kWh estimated is not used'

- name: A competitor's customer is left out
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/metering-data
    json:
      meterEics: [38ZEE-00000009-E, 38ZEE-00000008-H]
      periodStart: '2026-06-30'
      periodEnd: '2026-06-29T21:15:00Z'
  reply:
    status: 200
    json:
    - meteringPointEic: 38ZEE-00000009-E
      periods:
      - pS: '2026-06-29T21:00:00Z'
        rTime: '2026-07-01T09:00:00Z'
        inQty: {rType: M, kwh: 4.0}
        outQty: {rType: M, kwh: 30.0}
        netQtyIn: 0.0
        netQtyOut: 26.0

- name: A competitor's customer is left out, as XML
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/metering-data
    headers: {content-type: application/xml}
    body: |
      <GetMeteringData xmlns="urn:market-gateway:v1">
        <meterEics>38ZEE-00000009-E</meterEics>
        <meterEics>38ZEE-00000008-H</meterEics>
        <periodStart>2026-06-30</periodStart>
        <periodEnd>2026-06-29T21:15:00Z</periodEnd>
      </GetMeteringData>
  reply:
    status: 200
    body: |
      <GetMeteringDataResponse xmlns="urn:market-gateway:v1">
        <meteringData>
          <meteringPointEic>38ZEE-00000009-E</meteringPointEic>
          <periods>
            <pS>2026-06-29T21:00:00Z</pS>
            <rTime>2026-07-01T09:00:00Z</rTime>
            <inQty>
              <rType>M</rType>
              <kwh>4.0</kwh>
            </inQty>
            <outQty>
              <rType>M</rType>
              <kwh>30.0</kwh>
            </outQty>
            <netQtyIn>0.0</netQtyIn>
            <netQtyOut>26.0</netQtyOut>
          </periods>
        </meteringData>
      </GetMeteringDataResponse>

- name: A competitor's customer is left out, over SOAP
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /soap
    headers: {content-type: text/xml}
    body: |
      <s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/">
        <s:Body>
          <GetMeteringData xmlns="urn:market-gateway:v1">
            <meterEics>38ZEE-00000009-E</meterEics>
            <meterEics>38ZEE-00000008-H</meterEics>
            <periodStart>2026-06-30</periodStart>
            <periodEnd>2026-06-29T21:15:00Z</periodEnd>
          </GetMeteringData>
        </s:Body>
      </s:Envelope>
  reply:
    status: 200
    body: |
      <soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
        <soap:Body>
          <GetMeteringDataResponse xmlns="urn:market-gateway:v1">
            <meteringData>
              <meteringPointEic>38ZEE-00000009-E</meteringPointEic>
              <periods>
                <pS>2026-06-29T21:00:00Z</pS>
                <rTime>2026-07-01T09:00:00Z</rTime>
                <inQty>
                  <rType>M</rType>
                  <kwh>4.0</kwh>
                </inQty>
                <outQty>
                  <rType>M</rType>
                  <kwh>30.0</kwh>
                </outQty>
                <netQtyIn>0.0</netQtyIn>
                <netQtyOut>26.0</netQtyOut>
              </periods>
            </meteringData>
          </GetMeteringDataResponse>
        </soap:Body>
      </soap:Envelope>

- name: The area's energy, with what it lacks
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/energy
    json: {periodStart: '2026-06-30', periodEnd: '2026-06-29T21:15:00Z', resolution: PT15M}
  reply:
    status: 200
    json:
    - {periodStart: '2026-06-29T21:00:00Z', portfolioProduction: 1.0, portfolioConsumption: 75.0, netPortfolioProduction: -3.0,
      netPortfolioConsumption: 71.0, saldo: -74.0, meteringPointsTotal: 140, missingValues: 137, estimatedValues: 1}

- name: The area's energy, with what it lacks, as XML
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/energy
    headers: {content-type: application/xml}
    body: |
      <GetBalanceAreaEnergy xmlns="urn:market-gateway:v1">
        <periodStart>2026-06-30</periodStart>
        <periodEnd>2026-06-29T21:15:00Z</periodEnd>
        <resolution>PT15M</resolution>
      </GetBalanceAreaEnergy>
  reply:
    status: 200
    body: |
      <GetBalanceAreaEnergyResponse xmlns="urn:market-gateway:v1">
        <energy>
          <periodStart>2026-06-29T21:00:00Z</periodStart>
          <portfolioProduction>1.0</portfolioProduction>
          <portfolioConsumption>75.0</portfolioConsumption>
          <netPortfolioProduction>-3.0</netPortfolioProduction>
          <netPortfolioConsumption>71.0</netPortfolioConsumption>
          <saldo>-74.0</saldo>
          <meteringPointsTotal>140</meteringPointsTotal>
          <missingValues>137</missingValues>
          <estimatedValues>1</estimatedValues>
        </energy>
      </GetBalanceAreaEnergyResponse>

- name: The area's energy, with what it lacks, over SOAP
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /soap
    headers: {content-type: text/xml}
    body: |
      <s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/">
        <s:Body>
          <GetBalanceAreaEnergy xmlns="urn:market-gateway:v1">
            <periodStart>2026-06-30</periodStart>
            <periodEnd>2026-06-29T21:15:00Z</periodEnd>
            <resolution>PT15M</resolution>
          </GetBalanceAreaEnergy>
        </s:Body>
      </s:Envelope>
  reply:
    status: 200
    body: |
      <soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
        <soap:Body>
          <GetBalanceAreaEnergyResponse xmlns="urn:market-gateway:v1">
            <energy>
              <periodStart>2026-06-29T21:00:00Z</periodStart>
              <portfolioProduction>1.0</portfolioProduction>
              <portfolioConsumption>75.0</portfolioConsumption>
              <netPortfolioProduction>-3.0</netPortfolioProduction>
              <netPortfolioConsumption>71.0</netPortfolioConsumption>
              <saldo>-74.0</saldo>
              <meteringPointsTotal>140</meteringPointsTotal>
              <missingValues>137</missingValues>
              <estimatedValues>1</estimatedValues>
            </energy>
          </GetBalanceAreaEnergyResponse>
        </soap:Body>
      </soap:Envelope>

- name: The first gap
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/gaps
    json:
      periodStart: '2026-06-30'
      periodEnd: '2026-06-29T21:15:00Z'
      pagination: {pageSize: 1}
  reply:
    status: 200
    json:
    - {meterEic: 38ZEE-00000003-W, dateStart: '2026-06-29T21:00:00Z', dateEnd: '2026-06-29T21:15:00Z'}

- name: The first gap, as XML
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/gaps
    headers: {content-type: application/xml}
    body: |
      <GetMeteringGaps xmlns="urn:market-gateway:v1">
        <periodStart>2026-06-30</periodStart>
        <periodEnd>2026-06-29T21:15:00Z</periodEnd>
        <pagination>
          <pageSize>1</pageSize>
        </pagination>
      </GetMeteringGaps>
  reply:
    status: 200
    body: |
      <GetMeteringGapsResponse xmlns="urn:market-gateway:v1">
        <gap>
          <meterEic>38ZEE-00000003-W</meterEic>
          <dateStart>2026-06-29T21:00:00Z</dateStart>
          <dateEnd>2026-06-29T21:15:00Z</dateEnd>
        </gap>
        <pagination>
          <page>0</page>
          <totalPages>158</totalPages>
          <totalElements>158</totalElements>
        </pagination>
      </GetMeteringGapsResponse>

- name: The first gap, over SOAP
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /soap
    headers: {content-type: text/xml}
    body: |
      <s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/">
        <s:Body>
          <GetMeteringGaps xmlns="urn:market-gateway:v1">
            <periodStart>2026-06-30</periodStart>
            <periodEnd>2026-06-29T21:15:00Z</periodEnd>
            <pagination>
              <pageSize>1</pageSize>
            </pagination>
          </GetMeteringGaps>
        </s:Body>
      </s:Envelope>
  reply:
    status: 200
    body: |
      <soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
        <soap:Body>
          <GetMeteringGapsResponse xmlns="urn:market-gateway:v1">
            <gap>
              <meterEic>38ZEE-00000003-W</meterEic>
              <dateStart>2026-06-29T21:00:00Z</dateStart>
              <dateEnd>2026-06-29T21:15:00Z</dateEnd>
            </gap>
            <pagination>
              <page>0</page>
              <totalPages>158</totalPages>
              <totalElements>158</totalElements>
            </pagination>
          </GetMeteringGapsResponse>
        </soap:Body>
      </soap:Envelope>

- name: A report that counts other points
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/reconcile?periodStart=2026-06-30&periodEnd=2026-06-29T21:15:00Z
    headers: {content-type: text/csv}
    body: |
      gridOperatorEIC,DateTime,inQuantity,outQuantity,meteringPointsTotal
      38X-COAST------9,30.06.2026 00:00,3,55,1
  reply:
    status: 200
    json:
    - {inSupplyChain: false, gridOperatorEic: 38X-COAST------9, finding: OTHER_COUNT, dateStart: '2026-06-29T21:00:00Z',
      dateEnd: '2026-06-29T21:15:00Z', reportedMeteringPointsTotal: 1, meteringPointsTotal: 30, reportedInQuantity: 3.0,
      reportedOutQuantity: 55.0, inQuantity: 3.0, outQuantity: 55.0, kwhAtStake: 0.0, missingValues: 29,
      estimatedValues: 0}

- name: The same, answered as XML
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /api/v1/balance-settlement-point/reconcile?periodStart=2026-06-30&periodEnd=2026-06-29T21:15:00Z
    headers: {content-type: text/csv, accept: application/xml}
    body: |
      gridOperatorEIC,DateTime,inQuantity,outQuantity,meteringPointsTotal
      38X-COAST------9,30.06.2026 00:00,3,55,1
  reply:
    status: 200
    body: |
      <ReconcileBalanceAreaResponse xmlns="urn:market-gateway:v1">
        <findings>
          <inSupplyChain>false</inSupplyChain>
          <gridOperatorEic>38X-COAST------9</gridOperatorEic>
          <finding>OTHER_COUNT</finding>
          <dateStart>2026-06-29T21:00:00Z</dateStart>
          <dateEnd>2026-06-29T21:15:00Z</dateEnd>
          <reportedMeteringPointsTotal>1</reportedMeteringPointsTotal>
          <meteringPointsTotal>30</meteringPointsTotal>
          <reportedInQuantity>3.0</reportedInQuantity>
          <reportedOutQuantity>55.0</reportedOutQuantity>
          <inQuantity>3.0</inQuantity>
          <outQuantity>55.0</outQuantity>
          <kwhAtStake>0.0</kwhAtStake>
          <missingValues>29</missingValues>
          <estimatedValues>0</estimatedValues>
        </findings>
        <note>It has no added points to compare. Quantities are not compared in 1 rows that lack a value here.</note>
      </ReconcileBalanceAreaResponse>

- name: The same, over SOAP
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /soap
    headers: {content-type: text/xml}
    body: |
      <s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/">
        <s:Body>
          <ReconcileBalanceArea xmlns="urn:market-gateway:v1">
            <periodStart>2026-06-30</periodStart>
            <periodEnd>2026-06-29T21:15:00Z</periodEnd>
            <file>Z3JpZE9wZXJhdG9yRUlDLERhdGVUaW1lLGluUXVhbnRpdHksb3V0UXVhbnRpdHksbWV0ZXJpbmdQb2ludHNUb3RhbAozOFgtQ09BU1QtLS0tLS05LDMwLjA2LjIwMjYgMDA6MDAsMyw1NSwxCg==</file>
          </ReconcileBalanceArea>
        </s:Body>
      </s:Envelope>
  reply:
    status: 200
    body: |
      <soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
        <soap:Body>
          <ReconcileBalanceAreaResponse xmlns="urn:market-gateway:v1">
            <findings>
              <inSupplyChain>false</inSupplyChain>
              <gridOperatorEic>38X-COAST------9</gridOperatorEic>
              <finding>OTHER_COUNT</finding>
              <dateStart>2026-06-29T21:00:00Z</dateStart>
              <dateEnd>2026-06-29T21:15:00Z</dateEnd>
              <reportedMeteringPointsTotal>1</reportedMeteringPointsTotal>
              <meteringPointsTotal>30</meteringPointsTotal>
              <reportedInQuantity>3.0</reportedInQuantity>
              <reportedOutQuantity>55.0</reportedOutQuantity>
              <inQuantity>3.0</inQuantity>
              <outQuantity>55.0</outQuantity>
              <kwhAtStake>0.0</kwhAtStake>
              <missingValues>29</missingValues>
              <estimatedValues>0</estimatedValues>
            </findings>
            <note>It has no added points to compare. Quantities are not compared in 1 rows that lack a value here.</note>
          </ReconcileBalanceAreaResponse>
        </soap:Body>
      </soap:Envelope>
