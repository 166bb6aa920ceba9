exchanges:

- name: A point's units
  as: {role: service_provider, party: '4'}
  request:
    method: POST
    path: /api/v0/controllable_unit/lookup
    json: {end_user: '910000001', accounting_point: '707057500000000018'}
  reply:
    status: 200
    json:
      accounting_point: {id: 1, business_id: '707057500000000018'}
      end_user: {id: 101}
      controllable_units:
      - id: 1
        business_id: 00000000-0000-4000-8000-000000000001
        name: Heat pump
        technical_resources:
        - {id: 1, name: Compressor}
      - id: 13
        business_id: 00000000-0000-4000-8000-000000000013
        name: Battery
        technical_resources: []

- name: One unit, for a person named by birth date
  as: {role: service_provider, party: '4'}
  request:
    method: POST
    path: /api/v1/controllable_unit/lookup
    json: {end_user: 028362, controllable_unit: 00000000-0000-4000-8000-000000000002}
  reply:
    status: 200
    json:
      accounting_point: {id: 2, business_id: '707057500000000025'}
      end_user: {id: 102}
      controllable_units:
      - id: 2
        business_id: 00000000-0000-4000-8000-000000000002
        name: Car charger
        technical_resources:
        - {id: 2, name: Charging point}

- name: A point with no units, as XML
  as: {role: service_provider, party: '4'}
  request:
    method: POST
    path: /api/v0/controllable_unit/lookup
    headers: {content-type: application/xml}
    body: |
      <LookupControllableUnit xmlns="urn:market-gateway:v1">
        <end_user>910000011</end_user>
        <accounting_point>707057500000000117</accounting_point>
      </LookupControllableUnit>
  reply:
    status: 200
    headers: {content-type: application/xml}
    body: |
      <LookupControllableUnitResponse xmlns="urn:market-gateway:v1">
        <accounting_point>
          <id>11</id>
          <business_id>707057500000000117</business_id>
        </accounting_point>
        <end_user>
          <id>111</id>
        </end_user>
      </LookupControllableUnitResponse>

- name: By birth date, as XML
  as: {role: service_provider, party: '4'}
  request:
    method: POST
    path: /api/v1/controllable_unit/lookup
    headers: {content-type: application/xml}
    body: |
      <LookupControllableUnit xmlns="urn:market-gateway:v1">
        <end_user>028362</end_user>
        <accounting_point>707057500000000025</accounting_point>
      </LookupControllableUnit>
  reply:
    status: 200
    headers: {content-type: application/xml}
    body: |
      <LookupControllableUnitResponse xmlns="urn:market-gateway:v1">
        <accounting_point>
          <id>2</id>
          <business_id>707057500000000025</business_id>
        </accounting_point>
        <end_user>
          <id>102</id>
        </end_user>
        <controllable_units>
          <id>2</id>
          <business_id>00000000-0000-4000-8000-000000000002</business_id>
          <name>Car charger</name>
          <technical_resources>
            <id>2</id>
            <name>Charging point</name>
          </technical_resources>
        </controllable_units>
      </LookupControllableUnitResponse>

- name: By identity number, over SOAP
  as: {role: service_provider, party: '4'}
  request:
    method: POST
    path: /soap
    headers: {content-type: text/xml}
    body: |
      <s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/">
        <s:Body>
          <LookupControllableUnit xmlns="urn:market-gateway:v1">
            <end_user>02836200002</end_user>
            <accounting_point>707057500000000025</accounting_point>
          </LookupControllableUnit>
        </s:Body>
      </s:Envelope>
  reply:
    status: 200
    headers: {content-type: text/xml}
    body: |
      <soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
        <soap:Body>
          <LookupControllableUnitResponse xmlns="urn:market-gateway:v1">
            <accounting_point>
              <id>2</id>
              <business_id>707057500000000025</business_id>
            </accounting_point>
            <end_user>
              <id>102</id>
            </end_user>
            <controllable_units>
              <id>2</id>
              <business_id>00000000-0000-4000-8000-000000000002</business_id>
              <name>Car charger</name>
              <technical_resources>
                <id>2</id>
                <name>Charging point</name>
              </technical_resources>
            </controllable_units>
          </LookupControllableUnitResponse>
        </soap:Body>
      </soap:Envelope>

- name: Neither a point nor a unit
  as: {role: service_provider, party: '4'}
  request:
    method: POST
    path: /api/v0/controllable_unit/lookup
    json: {end_user: '910000001'}
  reply:
    status: 400
    json:
      code: HTTP400
      message: accounting_point or controllable_unit is required
      details: null
      hint: null
      violations:
      - {attribute: accounting_point, rule: CUL-002, message: accounting_point or controllable_unit is
          required}

- name: v1 takes no identity number
  as: {role: service_provider, party: '4'}
  request:
    method: POST
    path: /api/v1/controllable_unit/lookup
    json: {end_user: 02836200002, accounting_point: '707057500000000025'}
  reply:
    status: 400
    json:
      code: HTTP400
      message: end_user must match [1-9][0-9]{8}|[0-9]{6}
      details: null
      hint: null
      violations:
      - {attribute: end_user, rule: CUL-003, message: 'end_user must match [1-9][0-9]{8}|[0-9]{6}'}

- name: No such unit
  as: {role: service_provider, party: '4'}
  request:
    method: POST
    path: /api/v0/controllable_unit/lookup
    json: {end_user: '910000001', controllable_unit: 00000000-0000-4000-8000-000000000099}
  reply:
    status: 404
    json: {code: HTTP404, message: There is no such controllable unit, details: null, hint: null}

- name: No such point, as XML
  as: {role: service_provider, party: '4'}
  request:
    method: POST
    path: /api/v0/controllable_unit/lookup
    headers: {content-type: application/xml}
    body: |
      <LookupControllableUnit xmlns="urn:market-gateway:v1">
        <end_user>910000001</end_user>
        <accounting_point>707057500000000995</accounting_point>
      </LookupControllableUnit>
  reply:
    status: 404
    headers: {content-type: application/xml}
    body: |
      <ErrorMessage xmlns="urn:market-gateway:v1">
        <code>HTTP404</code>
        <message>There is no such accounting point</message>
        <details xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:nil="true"/>
        <hint xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:nil="true"/>
      </ErrorMessage>

- name: Not the unit's end user
  as: {role: service_provider, party: '4'}
  request:
    method: POST
    path: /api/v0/controllable_unit/lookup
    json: {end_user: '910000001', controllable_unit: 00000000-0000-4000-8000-000000000002}
  reply:
    status: 403
    json: {code: HTTP403, message: The end user does not match the accounting point, details: null, hint: null}

- name: Not the point's end user, as a SOAP fault
  as: {role: service_provider, party: '4'}
  request:
    method: POST
    path: /soap
    headers: {content-type: text/xml}
    body: |
      <s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/">
        <s:Body>
          <LookupControllableUnit xmlns="urn:market-gateway:v1">
            <end_user>910000001</end_user>
            <accounting_point>707057500000000025</accounting_point>
          </LookupControllableUnit>
        </s:Body>
      </s:Envelope>
  reply:
    status: 403
    headers: {content-type: text/xml}
    body: |
      <soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
        <soap:Body>
          <soap:Fault>
            <faultcode>soap:Client</faultcode>
            <faultstring>The end user does not match the accounting point</faultstring>
            <detail>
              <ErrorMessage xmlns="urn:market-gateway:v1">
                <code>HTTP403</code>
                <message>The end user does not match the accounting point</message>
                <details xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:nil="true"/>
                <hint xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:nil="true"/>
              </ErrorMessage>
            </detail>
          </soap:Fault>
        </soap:Body>
      </soap:Envelope>

- name: A system operator may not look up
  as: {role: system_operator, party: '2'}
  request:
    method: POST
    path: /api/v0/controllable_unit/lookup
    json: {end_user: '910000001', accounting_point: '707057500000000018'}
  reply:
    status: 403
    json: {code: HTTP403, message: This is not for a client in the role system_operator, details: null,
      hint: null}

- name: No token
  request:
    method: POST
    path: /api/v0/controllable_unit/lookup
    json: {end_user: '910000001', accounting_point: '707057500000000018'}
  reply:
    status: 401
    json: {code: HTTP401, message: 'Send a token as ''Authorization: Bearer ...''', details: null, hint: null}
