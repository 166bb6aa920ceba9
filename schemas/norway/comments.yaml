resources:
  service_providing_group_product_application_comment:
    table: Comment
    routes: &routes [/api/v0, /api/v1]
    stored: store.norway.comment
    order: id
    create: norway.comments.create
    update: norway.comments.update
    policies:
      SPGPAC-COM001:
        for: &writers [flexibility_information_system_operator, service_provider, system_operator]
        may: [update]
        rows: norway.policies.created_by_this_client
      SPGPAC-FISO001:
        for: [flexibility_information_system_operator]
        may: [read, create, update]
        rows: norway.policies.every_row
      SPGPAC-SO001:
        for: [system_operator]
        may: [create]
        rows: norway.policies.on_their_applications
      SPGPAC-SO002:
        for: [system_operator]
        may: [read]
        rows: norway.policies.visible_comments
      SPGPAC-SP001:
        for: [service_provider]
        may: [create]
        rows: norway.policies.on_their_applications
      SPGPAC-SP002:
        for: [service_provider]
        may: [read]
        rows: norway.policies.visible_comments
    fields:
      id: &read_only
        read: &readers
          - balance_responsible_party
          - end_user
          - energy_supplier
          - flexibility_information_system_operator
          - market_operator
          - service_provider
          - system_operator
          - third_party
      service_providing_group_product_application_id: {read: *readers, create: *writers}
      created_by: *read_only
      created_at: *read_only
      visibility: {read: *readers, create: *writers, update: *writers}
      content: {read: *readers, create: *writers, update: *writers}
      recorded_at: *read_only
      recorded_by: *read_only

  service_providing_group_product_application_comment_history:
    table: CommentVersion
    routes: *routes
    stored: store.norway.comment_version
    order: id
    policies:
      SPGPAC-FISO002:
        for: [flexibility_information_system_operator]
        may: [read]
        rows: norway.policies.every_row
      SPGPAC-SO003:
        for: [system_operator]
        may: [read]
        rows: norway.policies.of_visible_comments
      SPGPAC-SP003:
        for: [service_provider]
        may: [read]
        rows: norway.policies.of_visible_comments
    fields:
      id: *read_only
      service_providing_group_product_application_id: *read_only
      created_by: *read_only
      created_at: *read_only
      visibility: *read_only
      content: *read_only
      recorded_at: *read_only
      recorded_by: *read_only
      service_providing_group_product_application_comment_id: *read_only
      replaced_at: *read_only
      replaced_by: *read_only

  notification:
    table: Notification
    routes: *routes
    stored: store.norway.notification
    order: id
    update: norway.comments.acknowledge
    policies:
      NOTIFICATION-COM001:
        for: &notified [service_provider, system_operator]
        may: [read, update]
        rows: norway.policies.addressed_to_them
    fields:
      id: *read_only
      acknowledged: {read: *readers, update: *notified}
      event_id: *read_only
      party_id: *read_only
      recorded_at: *read_only
      recorded_by: *read_only

  event:
    table: Event
    routes: *routes
    stored: store.norway.event
    order: id
    policies:
      EVENT-FISO001:
        for: [flexibility_information_system_operator]
        may: [read]
        rows: norway.policies.every_row
      EVENT-COM001:
        for: *notified
        may: [read]
        rows: norway.policies.notified_to_them
      EVENT-COM002:
        for: *notified
        may: [read]
        rows: norway.policies.of_visible_comments
    fields:
      id: *read_only
      specversion: *read_only
      time: *read_only
      type: *read_only
      source: *read_only
      subject: *read_only
      data: *read_only

tables:
  Comment:
    description: A comment on a product application of a service providing group.
    attributes:
      - {name: id, type: integer, required: true, generated: true, description: The row's id., example: 9}
      - name: service_providing_group_product_application_id
        type: integer
        required: true
        description: The application.
        example: 1
      - name: created_by
        type: integer
        required: true
        generated: true
        description: The identity of the client that created the comment.
        example: 3
      - name: created_at
        type: instant
        required: true
        generated: true
        description: When the comment was created.
        example: "2026-07-01T09:00:00+00:00"
      - name: visibility
        type: Visibility
        default: same_party
        description: Whether only the creating party sees it, or both parties to the application.
        example: any_involved_party
      - name: content
        type: text
        required: true
        description: Stored and returned as given. It may hold markup, so never render it as HTML.
        example: "Måleren på <b>Ærøy</b> mangler & må sjekkes."
        rules: [{key: SPGPAC-VAL001, max_length: 2048}]
      - include: Recorded

  CommentVersion:
    description: A version of a comment, the current one or one that an update replaced.
    attributes:
      - include: Comment
      - name: service_providing_group_product_application_comment_id
        type: integer
        required: true
        generated: true
        description: The comment.
        example: 9
      - name: replaced_at
        type: instant
        nullable: true
        generated: true
        description: When it was replaced. Null for the current version.
        example: "2026-07-02T09:00:00+00:00"
      - name: replaced_by
        type: integer
        nullable: true
        generated: true
        description: The identity of the client that replaced it.
        example: 3

  Notification:
    description: Tells a party of an event.
    attributes:
      - {name: id, type: integer, required: true, generated: true, description: The row's id., example: 5}
      - name: acknowledged
        type: boolean
        required: true
        description: Set by the party once it has seen the notification.
        example: true
      - {name: event_id, type: integer, required: true, generated: true, description: The event., example: 12}
      - {name: party_id, type: integer, required: true, description: The party told., example: 2}
      - include: Recorded

  Event:
    description: A comment was created or updated.
    attributes:
      - {name: id, type: integer, required: true, generated: true, description: The row's id., example: 12}
      - {name: specversion, type: text, required: true, description: Of CloudEvents., example: "1.0"}
      - name: time
        type: instant
        required: true
        generated: true
        description: When it happened.
        example: "2026-07-01T09:00:00+00:00"
      - name: type
        type: text
        required: true
        description: What happened; it ends in `.create` or `.update`.
        example: no.elhub.flex.service_providing_group_product_application_comment.create
      - name: source
        type: text
        required: true
        description: The application.
        example: /service_providing_group_product_application/1
      - name: subject
        type: text
        nullable: true
        generated: true
        description: The comment.
        example: /service_providing_group_product_application_comment/9
      - {name: data, type: EventData, rare: true, description: "Details, which only FIS gives."}

  EventData:
    description: The details of an event at FIS. Which attributes it has depends on its kind.
    attributes:
      - {name: kind, type: text, description: The kind of details., example: event.data.updated_fields}
      - {name: updated_fields, type: text, list: true, description: The fields that an update changed.}
      - {name: requesting_party_id, type: integer, description: The party that looked a unit up.}
