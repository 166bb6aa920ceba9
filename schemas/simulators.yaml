tables:
  Mischief:
    description: How a simulator is to misbehave, as posted to its /control. It replaces any earlier order.
    attributes:
      - {name: only, type: identifier, description: Applies only to this operation or route.}
      - {name: times, type: integer, description: Applies to this many calls; by default to all.}
      - {name: delay, type: number, default: 0, description: Seconds to wait before answering.}
      - name: status
        type: integer
        description: Answer with this HTTP status and an HTML page.
        rules:
          - {key: SIM-001, minimum: 400}
          - {key: SIM-002, maximum: 599}
      - {name: cut, type: boolean, default: false, description: Hang up halfway through the reply.}
      - {name: fault, type: ElhubFaultGroup, description: "Elhub: answer with a SOAP fault."}
      - {name: signature, type: SpoiltSignature, description: "Elhub: spoil the reply's signature."}
