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
      - {name: over_days, type: integer, description: "Estfeed: applies only to a search of more days."}
      - {name: over_points, type: integer, description: "Estfeed: applies only to a search for the values of more points."}
      - {name: both_types, type: boolean, description: "Estfeed: applies only to a search of both point types."}
      - {name: unpaged, type: boolean, description: "Estfeed: applies only to a search that asks for no page."}
      - {name: refuse, type: RefusedPart, description: "Estfeed: answer 400, blaming this part of the search."}
      - {name: pages, type: SpoiltPage, description: "Estfeed: spoil the second page."}
      - {name: fault, type: ElhubFaultGroup, description: "Elhub: answer with a SOAP fault."}
      - {name: ignores, type: IgnoredPart, description: "Elhub: answer a period, or any time, with the present."}
      - {name: signature, type: SpoiltSignature, description: "Elhub: spoil the reply's signature."}

  SandboxClock:
    description: Where a sandbox's clock is to stand, as posted to /sandbox/clock.
    attributes:
      - {name: now, type: zoned_instant, required: true, description: Not before the present time.}
