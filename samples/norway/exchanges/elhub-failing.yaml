hubs: [elhub]
settings: {GATEWAY_ELHUB_LOOKUP_SECONDS: 1}
exchanges:

- name: A fault
  as: {role: service_provider, party: '4'}
  mischief: {fault: Security}
  request:
    method: POST
    path: /api/v0/controllable_unit/lookup
    json: {end_user: '910000101', accounting_point: '707057500000001015'}
  reply:
    status: 502
    json: {code: HTTP502, message: 'Elhub answered with a fault of the group Security: The simulator was
        told to fail', details: null, hint: null}

- name: A reply that was altered
  as: {role: adapter}
  mischief: {signature: altered}
  request: {method: GET, path: '/adapter/accounting_point/707057500000001015?valid_from=2026-01-01T00:00:00Z'}
  reply:
    status: 502
    headers: {content-type: text/plain}
    body: 'Elhub''s reply was refused: its signature does not match the message or the certificate'

- name: Too slow
  as: {role: service_provider, party: '4'}
  mischief: {delay: 1.5}
  request:
    method: POST
    path: /api/v0/controllable_unit/lookup
    json: {end_user: '910000101', accounting_point: '707057500000001015'}
  reply:
    status: 504
    json: {code: HTTP504, message: Elhub did not answer within 1 seconds, details: null, hint: null}
