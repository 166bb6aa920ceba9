settings: {GATEWAY_FAILURES_PER_MINUTE: 1}
exchanges:

- name: A wrong end user
  as: {role: service_provider, party: '4'}
  request:
    method: POST
    path: /api/v0/controllable_unit/lookup
    json: {end_user: '910000001', accounting_point: '707057500000000025'}
  reply:
    status: 403
    json: {code: HTTP403, message: The end user does not match the accounting point, details: null, hint: null}

- name: Past the limit even the right one is refused
  as: {role: service_provider, party: '4'}
  request:
    method: POST
    path: /api/v0/controllable_unit/lookup
    json: {end_user: '910000001', accounting_point: '707057500000000018'}
  reply:
    status: 429
    headers: {retry-after: '60'}
    json: {code: HTTP429, message: Too many failed attempts; try again in 60 seconds, details: null, hint: null}

- name: A minute later
  as: {role: service_provider, party: '4'}
  at: '2026-07-01T09:01:00Z'
  request:
    method: POST
    path: /api/v0/controllable_unit/lookup
    json: {end_user: '910000011', accounting_point: '707057500000000117'}
  reply:
    status: 200
    json:
      accounting_point: {id: 11, business_id: '707057500000000117'}
      end_user: {id: 111}
      controllable_units: []
