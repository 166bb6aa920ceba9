operations:
  - summary: Check a balance area against the BRP's contracts, or against Elering's report
    route: POST /api/v1/balance-settlement-point/reconcile
    soap: true
    body: file
    file_check: estonia.settlement.reconcile.check_file
    request: ReconcileBalanceArea
    reply: ReconcileBalanceAreaResponse
    refusals: [not_found, gone, hub_failed, hub_timeout]
    authorise: estonia.access.permitted_area
    handler: estonia.settlement.reconcile.reconcile

files: [OwnContract, BalanceReportRow]

tables:
  ReconcileBalanceArea:
    message: reconcile
    description: Asks where a file and the area disagree. The file is not stored. Our addition.
    calendar_of: marketParticipantContext.commodityType
    attributes:
      - include: SummedPeriod
      - include: AreaAsker
      - name: file
        type: file
        required: true
        personal: true
        description: Rows of OwnContract or of BalanceReportRow, read like a register file.
      - include: AtRevision
      - include: InFormat

  ReconcileBalanceAreaResponse:
    message: reconcile-reply
    description: The findings, by point or group, and then by time.
    bare_list: findings
    attributes:
      - {name: findings, type: Finding, list: true, required: true, description: In JSON this list is the whole body.}
      - {name: note, type: text, header: x-note, description: What could not be read or compared.}

  Finding:
    description: A longest stretch over which the file and the area disagree in the same way, or cannot be compared.
    optional_sets:
      - [meterEic, contractCustomerEic, marketCustomerEic, contractSupplierEic, marketSupplierEic]
      - [inSupplyChain, gridOperatorEic, openSupplierEic, reportedInQuantity, reportedOutQuantity, reportedMeteringPointsTotal, meteringPointsTotal]
      - [reportedNetInQuantity, reportedNetOutQuantity, netInQuantity, netOutQuantity]
    attributes:
      - {name: meterEic, type: eic, description: "The point, if contracts were checked."}
      - include: AreaGroup
      - {name: finding, type: FindingKind, required: true, description: "How they disagree. NOT_COMPARED: the counts agree, but values are missing here."}
      - include: Stretch
      - {name: contractCustomerEic, type: eic, description: The customer in the file.}
      - {name: marketCustomerEic, type: eic, description: The customer in the market.}
      - {name: contractSupplierEic, type: eic, description: The supplier in the file.}
      - {name: marketSupplierEic, type: eic, description: The supplier in the market.}
      - {name: reportedMeteringPointsTotal, type: integer, description: The group's points in the report.}
      - {name: meteringPointsTotal, type: integer, description: Its points in the area.}
      - {name: reportedInQuantity, type: quantity, description: The report's production over the stretch.}
      - {name: reportedOutQuantity, type: quantity, description: The report's consumption.}
      - {name: inQuantity, type: quantity, description: "Production by the stored values, where the BRP may know it."}
      - {name: outQuantity, type: quantity, description: "Consumption, likewise."}
      - name: kwhAtStake
        type: quantity
        description: Production and consumption together. For a report, their differences, plain or net if those are larger, in the periods that lack no value.
      - {name: missingValues, type: integer, description: How many values the sums lack.}
      - {name: estimatedValues, type: integer, description: How many of theirs are estimated.}
      - {name: note, type: text, description: Why the finding may be none.}
      - {name: reportedNetInQuantity, type: quantity, description: "The report's net production, if it has net columns."}
      - {name: reportedNetOutQuantity, type: quantity, description: The report's net consumption.}
      - {name: netInQuantity, type: quantity, description: Net production by the stored values.}
      - {name: netOutQuantity, type: quantity, description: "Net consumption, likewise."}

  OwnContract:
    description: A row of a BRP's own list of contracts.
    attributes:
      - {name: meterEic, type: eic, required: true, description: The metering point.}
      - {name: validFrom, type: wall_time, required: true, description: "The start, inclusive."}
      - {name: validTo, type: wall_time, description: "The end, exclusive. A bare date includes that whole market day."}
      - {name: customerEic, type: eic, description: Compared if it is given.}
      - {name: serviceProviderEic, type: eic, description: The supplier. Compared if it is given.}
      - {name: gridOperatorEic, type: eic, description: "With the hub as the source, it tells a point in a grid of the BRP's own."}

  BalanceReportRow:
    description: A row of sheet BH_OS or BH_GO of Elering's balance management report.
    attributes:
      - {name: openSupplierEIC, type: eic, description: Only in BH_OS.}
      - {name: gridOperatorEIC, type: eic, required: true, description: The grid operator.}
      - {name: DateTime, type: wall_time, required: true, description: "The balance period's start; in Tallinn, unless it has an offset."}
      - {name: inQuantity, type: quantity, required: true, description: "Production, in kWh."}
      - {name: outQuantity, type: quantity, required: true, description: "Consumption, in kWh."}
      - {name: netInQuantity, type: quantity, description: Net production. Compared if it is given.}
      - {name: netOutQuantity, type: quantity, description: Net consumption. Compared if it is given.}
      - {name: meteringPointsTotal, type: integer, required: true, description: How many points the group has.}
