# Tables that belong to no one market.
tables:
  DocumentHeaders:
    description: HTTP headers that any request may carry.
    attributes:
      - name: x-document-identification
        type: uuid
        description: The request's own id. It comes back as x-original-document-identification.

  ImportOptions:
    description: The query string of a register upload.
    attributes:
      - name: lenient
        type: boolean
        default: false
        description: Keep a row whose identifier has a wrong check character, and warn.
      - {name: dryRun, type: boolean, description: "Answer as the import would, but store nothing."}
      - include: InFormat

  InFormat:
    description: Whose layout a file has.
    attributes:
      - name: as
        type: identifier
        description: The partner format that reads the file, by its entry under `imports`.
        rules: [{key: FORMAT-001, pattern: "[A-Za-z][A-Za-z0-9_-]*"}]

  BrokenRule:
    description: One broken rule.
    attributes:
      - name: row
        type: integer
        description: In a register file, the line of a CSV file or the position in a list, from 1.
      - name: attribute
        type: text
        required: true
        description: The attribute's path. Empty when the fault is in the document as a whole.
      - name: rule
        type: text
        required: true
        description: The rule's key.
      - name: message
        type: text
        required: true
        description: What is wrong, in words.

  ImportReport:
    message: import-report
    description: What an import did. Every row is counted once.
    attributes:
      - {name: added, type: integer, required: true, description: Rows new to the register.}
      - {name: changed, type: integer, required: true, description: Rows that changed a stored one.}
      - {name: removed, type: integer, required: true, description: Rows that removed a stored one.}
      - {name: unchanged, type: integer, required: true, description: Rows that had no effect.}
      - {name: notUsed, type: integer, required: true, description: Rows of no use to the gateway.}
      - name: warnings
        type: BrokenRule
        list: true
        required: true
        description: The first 100 faults that were let pass.
      - name: areas
        type: AreaPlan
        list: true
        rare: true
        description: The balance areas that change. Only for agreements, with full, dryRun or accept.

  Paging:
    description: Where a page lies in the whole answer.
    attributes:
      - {name: page, type: integer, required: true, description: "This page's number, from 0."}
      - name: totalPages
        type: integer
        required: true
        header: x-total-pages
        description: The number of pages in the whole answer.
      - name: totalElements
        type: integer
        required: true
        header: x-total-elements
        description: The number of items in the whole answer.

  ListOptions:
    description: >-
      The query string of a list. Any field may be filtered too, as `field=op.value`, with eq, neq,
      lt, lte, gt, gte, like, ilike, in.(a,b) or is.null, each perhaps after `not.`.
    attributes:
      - {name: select, type: text, description: "The fields wanted, separated by commas."}
      - name: order
        type: text
        description: >-
          Fields separated by commas, each perhaps with .asc or .desc, then .nullsfirst or .nullslast.
      - name: limit
        type: integer
        description: The most rows wanted. Without it all are streamed.
        rules:
          - {key: LIST-001, minimum: 0}
          - {key: LIST-002, maximum: 10000}
      - name: offset
        type: integer
        description: How many rows to pass over.
        rules: [{key: LIST-003, minimum: 0}]
