settings: {GATEWAY_FAILURES_PER_MINUTE: 1}
exchanges:

- name: By form
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /oauth/token
    headers: {content-type: application/x-www-form-urlencoded}
    body: grant_type=client_credentials&client_id=${client_id}&client_secret=${client_secret}
  reply:
    status: 200
    json: {access_token: a token, expires_in: 3600, token_type: Bearer}

- name: By HTTP Basic, where an Estfeed client looks
  as: {role: OPEN_SUPPLIER, party: 38X-BIRCH------9}
  request:
    method: POST
    path: /realms/estfeed/protocol/openid-connect/token
    headers: {authorization: 'Basic ${basic}', content-type: application/x-www-form-urlencoded}
    body: grant_type=client_credentials
  reply:
    status: 200
    json: {access_token: a token, expires_in: 3600, token_type: Bearer}

- name: Another grant
  request:
    method: POST
    path: /oauth/token
    headers: {content-type: application/x-www-form-urlencoded}
    body: grant_type=password
  reply:
    status: 400
    json: {error: unsupported_grant_type, error_description: The only grant is client_credentials}

- name: A wrong secret
  request:
    method: POST
    path: /oauth/token
    headers: {content-type: application/x-www-form-urlencoded}
    body: grant_type=client_credentials&client_id=nobody&client_secret=guess
  reply:
    status: 401
    json: {error: invalid_client, error_description: The client id or secret is wrong}

- name: Too many of those
  request:
    method: POST
    path: /oauth/token
    headers: {content-type: application/x-www-form-urlencoded}
    body: grant_type=client_credentials&client_id=nobody&client_secret=guess
  reply:
    status: 429
    headers: {retry-after: '60'}
    json: {error: invalid_client, error_description: Too many failed attempts; try again in 60 seconds}
