market:
  calendar: model.balance.TALLINN
  utc_as: Z
  error: Error
  roles: MarketParticipantRole
  party: estonia.access.party_of_client
  subject: estonia.subject.subject_of
  links: true

tables:
  LinkOptions:
    description: What the query string of a GET takes, besides the request's attributes.
    attributes:
      - {name: format, type: LinkFormat, description: "The reply's format. It stands for Accept."}
      - name: timezone
        type: identifier
        description: With Europe/Tallinn, or any zone, CSV and XLSX are in local time. It stands for Prefer.
        rules: [{key: LINK-001, check: model.zones.is_a_zone}]

  Error:
    message: error
    description: Estfeed's error envelope, with every broken rule added.
    attributes:
      - {name: id, type: uuid, required: true, generated: true, description: The id of this reply.}
      - {name: cause, type: ErrorCause, required: true, description: The first fault.}
      - name: violations
        type: Violation
        list: true
        required: true
        description: Every broken rule, up to 100. Our addition.

  ErrorCause:
    description: Why a request was refused.
    attributes:
      - {name: message, type: text, required: true, description: The cause in words.}
      - {name: code, type: ErrorCode, required: true, description: The cause for programs.}
      - name: traceId
        type: text
        required: true
        generated: true
        description: Finds this request in the journal and the log.
        rules: [{key: ERR-001, pattern: "[0-9a-f]{32}"}]
      - name: args
        type: text
        list: true
        required: true
        description: The values that the code is about.

  Violation:
    description: One broken rule, with its error code.
    attributes:
      - include: BrokenRule
      - {name: code, type: ErrorCode, required: true, description: The cause for programs.}
