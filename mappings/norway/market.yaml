mappings:
  ErrorMessage:
    model: model.problem.Problem
    fields: {code: cause, message: message, violations: violations}
