market:
  calendar: model.balance.TALLINN
  utc_as: Z
  error: Error
  roles: MarketParticipantRole
  party: estonia.access.party_of_client
  subject: estonia.subject.subject_of

tables:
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
