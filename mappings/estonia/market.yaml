mappings:
  Error:
    model: model.problem.Problem
    fields:
      id: id
      cause.message: message
      cause.code: cause
      cause.traceId: trace_id
      cause.args: args
      violations: violations

  Violation:
    model: model.problem.Violation
    fields: {code: cause}
