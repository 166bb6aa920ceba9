register:
  kinds: {metering_data: MeteringSeries}
  shapes: {v1: MeteringSeriesV1, searched: SearchedSeries, template: MeteringTemplateRow}
  records: estonia.metering.translation.records
  loader: estonia.metering.importing.load
  options: MeteringImportOptions
  access: estonia.import_access.for_values
  part: metering
  conflicts:
    off_the_grid:
      key: MET-101
      attribute: pS
      description: A period starts on a quarter of an hour, or for gas on the hour, in the years 2000 to 2199.
    other_resolution:
      key: MET-102
      attribute: r
      description: Electricity has PT15M. Gas has PT1H, or P1D at the start of a gas day.
    other_commodity:
      key: MET-103
      attribute: periods
      description: Only gas has m3, and only electricity a net pair.
    unclear_hour:
      key: MET-104
      attribute: pS
      description: A local time exists, and in the repeated autumn hour the order of the rows tells which it is.
    too_old:
      key: MET-105
      attribute: pS
      description: A warning. Values from before the days that are kept are not used.
    older_reading:
      key: MET-106
      attribute: rTime
      description: A warning. A value that loses to a different one in the store is not used.
    replaced_in_file:
      key: MET-107
      attribute: rTime
      description: A warning. A value that loses to a different one in the same import is not used.
    future_reading:
      key: MET-108
      attribute: rTime
      description: A warning. A reading time that is over five minutes in the future loses to any that is not.
    seems_hourly:
      key: MET-109
      attribute: pS
      description: >-
        A point's electricity does not have six or more periods that all start on the hour, or only dates,
        unless its resolution is stated. Only a warning in a lenient import, and in JSON or XML.
    taken_as_an_hour:
      key: MET-110
      attribute: resolution
      description: A warning. A lone gas value at 07:00 is one hour's if the point has other hours of that day.
    day_replaced:
      key: MET-111
      attribute: resolution
      description: A warning. A gas day's one value is removed by later hours, even if they do not fill the day.
    dropped:
      key: MET-112
      attribute: pS
      description: A warning. An import removes the stored values of both commodities from before the days that are kept.
    superseded:
      key: MET-113
      attribute: rTime
      description: A warning. A value of the feed is not used if a backfill has since fetched a newer one.

operations:
  - summary: Get the metering data of some points
    route: POST /api/v1/balance-settlement-point/metering-data
    soap: true
    request: GetMeteringData
    reply: GetMeteringDataResponse
    authorise: estonia.access.permitted_area
    handler: estonia.metering.metering_data.metering_data

tables:
  MeteringImportOptions:
    description: The query string of an upload of metering data.
    attributes:
      - include: ImportOptions
      - name: commodity
        also: [commodityType]
        type: CommodityType
        default: ELECTRICITY
        header: x-commodity-type
        description: The market that the values are of.

  MeteringSeries:
    description: One point's values, as in version 2 of the hub's messages.
    attributes:
      - {name: meteringPointEic, type: eic, required: true, description: The metering point., example: 38ZEE-POINT1---N}
      - name: periods
        type: MeteringPeriod
        list: true
        required: true
        description: In a reply, in the order of time.
        example: [{pS: "2026-07-01T00:00:00+03:00", outQty: {rType: M, kwh: 0.25}}]
      - {name: resolution, also: [r], type: Resolution, rare: true, description: The length of all of its periods. Our addition.}

  MeteringPeriod:
    description: The values of a quarter of an hour; for gas, of an hour or a whole gas day.
    sheet_rows: estonia.metering.metering_data.rows_by_reading_time
    attributes:
      - {name: pS, type: zoned_instant, required: true, description: The period's start.}
      - name: rTime
        type: zoned_instant
        description: When the meter was read; by default, at the feed message's createdTime or the import. In a reply, the latest of the period's values.
      - {name: inQty, type: MeteredQuantity, description: "What entered the grid: production."}
      - {name: outQty, type: MeteredQuantity, description: "What left the grid: consumption."}
      - &net_production
        name: netQtyIn
        also: [netInQty]
        type: quantity
        description: Net production in kWh, as the grid operator sent it.
        rules: &amount
          - {key: MET-001, minimum: 0}
          - {key: MET-002, maximum: 1000000000}
      - &net_consumption
        name: netQtyOut
        also: [netOutQty]
        type: quantity
        description: Net consumption in kWh.
        rules:
          - {key: MET-001, minimum: 0}
          - {key: MET-002, maximum: 1000000000}
          - {key: MET-003, check: estonia.metering.checks.is_net_pair, with: [netQtyIn], cause: missing}
      - {name: netRTime, type: zoned_instant, rare: true, description: "When the net pair was read, if not at rTime. Our addition."}
      - name: resolution
        also: [r]
        type: Resolution
        rare: true
        description: The period's length. A reply has it only for a lone gas value at 07:00 that is one hour's. Our addition.

  MeteredQuantity:
    description: The value of one direction.
    attributes:
      - {name: rType, type: ReadingType, required: true, description: "M is measured, and E estimated."}
      - {name: kwh, type: quantity, required: true, description: The energy., rules: *amount}
      - {name: m3, type: quantity, description: The volume of gas., rules: *amount}
      - {name: rTime, type: zoned_instant, rare: true, description: "When it was read, if not at the period's rTime. Our addition."}

  MeteringSeriesV1:
    description: One point's values, as in version 1 of the hub's messages.
    attributes:
      - {name: meterEic, type: eic, required: true, description: The metering point.}
      - {name: periods, type: MeteringRunV1, list: true, required: true, description: Its values.}

  SearchedSeries:
    description: One point's values, as in the list `successful` of a reply of the hub's search for metering data.
    attributes:
      - {name: meteringPointEic, type: eic, required: true, description: The metering point.}
      - {name: periods, type: MeteringRunV1, list: true, required: true, description: Its values.}

  MeteringRunV1:
    description: Periods of one length.
    attributes:
      - {name: r, type: Resolution, description: Their length.}
      - {name: aI, type: MeteringPeriodV1, list: true, required: true, description: The periods.}

  MeteringPeriodV1:
    description: The values of one period. A net pair counts as read with the later of the two directions.
    attributes:
      - {name: pS, type: zoned_instant, required: true, description: The period's start.}
      - {name: inQty, type: MeteredQuantityV1, description: Production.}
      - {name: outQty, type: MeteredQuantityV1, description: Consumption.}
      - *net_production
      - *net_consumption

  MeteredQuantityV1:
    description: The value of one direction, with its own reading time.
    attributes:
      - include: MeteredQuantity
      - {name: rTime, type: zoned_instant, description: "When the meter was read; by default, at the import."}

  MeteringTemplateRow:
    description: A row of the hub's template, or of our own CSV and XLSX.
    attributes:
      - {name: Metering Point EIC, also: [Meter EIC], type: eic, required: true, description: The metering point.}
      - {name: Period Start, also: [pS], type: wall_time, required: true, description: "In Tallinn, unless it has an offset."}
      - {name: Reading Time, also: [rTime], type: instant, description: "By default, the time of the import. Our addition."}
      - {name: Reading Time IN, type: instant, description: "When production was read, as in the older template."}
      - {name: Reading Time OUT, type: instant, description: When consumption was read.}
      - {name: Resolution, type: Resolution, description: "15 MINUTES, HOURLY or DAILY; or the code."}
      - {name: IN Quantity kWh, also: [inQty.kwh, Quantity KWH IN], type: quantity, description: Production., rules: *amount}
      - {name: OUT Quantity kWh, also: [outQty.kwh, Quantity KWH OUT], type: quantity, description: Consumption., rules: *amount}
      - name: IN Quantity M3
        also: [inQty.m3, Quantity M3 IN]
        type: quantity
        description: The volume of gas that entered the grid.
        rules:
          - {key: MET-001, minimum: 0}
          - {key: MET-002, maximum: 1000000000}
          - {key: MET-004, check: estonia.metering.checks.volume_has_kwh, with: [IN Quantity kWh]}
      - name: OUT Quantity M3
        also: [outQty.m3, Quantity M3 OUT]
        type: quantity
        description: The volume of gas that left it.
        rules:
          - {key: MET-001, minimum: 0}
          - {key: MET-002, maximum: 1000000000}
          - {key: MET-004, check: estonia.metering.checks.volume_has_kwh, with: [OUT Quantity kWh]}
      - {name: NET IN Quantity kWh, also: [netQtyIn], type: quantity, description: Net production., rules: *amount}
      - name: NET OUT Quantity kWh
        also: [netQtyOut]
        type: quantity
        description: Net consumption.
        rules:
          - {key: MET-001, minimum: 0}
          - {key: MET-002, maximum: 1000000000}
          - {key: MET-003, check: estonia.metering.checks.is_net_pair, with: [NET IN Quantity kWh], cause: missing}
      - name: Reading Type IN
        also: [inQty.rType]
        type: ReadingType
        description: METERED or ESTIMATED.
        rules: [{key: MET-005, check: estonia.metering.checks.has_reading_type, with: [IN Quantity kWh], cause: missing}]
      - name: Reading Type OUT
        also: [outQty.rType]
        type: ReadingType
        description: METERED or ESTIMATED.
        rules: [{key: MET-005, check: estonia.metering.checks.has_reading_type, with: [OUT Quantity kWh], cause: missing}]

  GetMeteringData:
    message: metering-data
    description: Asks for the values of some points. Our addition.
    calendar_of: marketParticipantContext.commodityType
    attributes:
      - name: meterEics
        type: eic
        list: true
        required: true
        description: The points.
        example: [38ZEE-POINT1---N]
        rules:
          - {key: MET-006, min_items: 1}
          - {key: MET-007, max_items: 1000}
      - include: AskedPeriod
      - include: AreaAsker

  GetMeteringDataResponse:
    message: metering-data-reply
    description: The values that the BRP may have, by point and time. A point with none is left out.
    bare_list: meteringData
    attributes:
      - name: meteringData
        type: MeteringSeries
        list: true
        required: true
        description: The points. In JSON this list is the whole body.
