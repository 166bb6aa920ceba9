format:
  description: The points of a balance area on one day.
  namespace: urn:example:NAME

operations:
  - route: POST /NAME/points
    answered_by: search
    # Beside a stylesheet, `schema` names the partner's XSD.
    request: {stylesheet: request.xsl}
    reply: {stylesheet: reply.xsl}
    example: example.xml
