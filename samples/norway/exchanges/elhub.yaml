hubs: [elhub]
exchanges:

- name: A point that only Elhub knows
  as: {role: service_provider, party: '4'}
  request:
    method: POST
    path: /api/v0/controllable_unit/lookup
    json: {end_user: '910000101', accounting_point: '707057500000001015'}
  reply:
    status: 200
    json:
      accounting_point: {id: 5000000000000001, business_id: '707057500000001015'}
      end_user: {id: 5000000000000001}
      controllable_units: []

- name: A point that Elhub does not know
  as: {role: service_provider, party: '4'}
  request:
    method: POST
    path: /api/v0/controllable_unit/lookup
    json: {end_user: '910000001', accounting_point: '707057500000009998'}
  reply:
    status: 404
    json: {code: HTTP404, message: There is no such accounting point, details: null, hint: null}

- name: The adapter
  as: {role: adapter}
  request: {method: GET, path: '/adapter/accounting_point/707057500000001015?valid_from=2026-01-01T00:00:00Z'}
  reply:
    status: 200
    json:
      gsrn: '707057500000001015'
      end_user:
      - {business_id: '910000101', valid_from: '2024-12-31T23:00:00+00:00', valid_to: null, entity_type: organisation}
      energy_supplier:
      - {business_id: '7080009900061', valid_from: '2024-12-31T23:00:00+00:00', valid_to: null}
      metering_grid_area:
      - {business_id: 50Y-FJORD------P, valid_from: '2024-12-31T23:00:00+00:00', valid_to: null}
      energy_direction:
      - direction: [consumption]
        valid_from: '2024-12-31T23:00:00+00:00'
        valid_to: null
      latitude: 60.39299
      longitude: 5.32415

- name: The adapter, for no such point
  as: {role: adapter}
  request: {method: GET, path: '/adapter/accounting_point/707057500000009998?valid_from=2026-01-01T00:00:00Z'}
  reply:
    status: 404
    headers: {content-type: text/plain}
    body: There is no such accounting point

- name: The adapter, with no period
  as: {role: adapter}
  request: {method: GET, path: /adapter/accounting_point/707057500000001015}
  reply:
    status: 400
    headers: {content-type: text/plain}
    body: valid_from is required

- name: The adapter, with no key
  request: {method: GET, path: '/adapter/accounting_point/707057500000001015?valid_from=2026-01-01T00:00:00Z'}
  reply:
    status: 401
    headers: {content-type: text/plain}
    body: 'Send a token as ''Authorization: Bearer ...'''
