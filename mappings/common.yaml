mappings:
  BrokenRule:
    model: model.problem.Violation
    fields: [row, attribute, rule, message]

  ImportReport:
    model: model.imports.ImportReport
    fields:
      added: added
      changed: changed
      removed: removed
      unchanged: unchanged
      notUsed: not_used
      warnings: warnings
      areas: areas

  Paging:
    model: model.listing.Paging
    fields: {page: page, totalPages: total_pages, totalElements: total_items}
