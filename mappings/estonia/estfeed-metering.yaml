# What Elering does not publish about its metering data, and we therefore assume.
#
# If your hub differs, copy this file into a folder, edit it, and point GATEWAY_MAPPINGS_DIR at the
# folder. A sheet or a column that your copy does not mention keeps the names below.

# The feed's query string: our name on the left, the hub's on the right.
feed_query:
  start: createdTimeFrom
  end: createdTimeTo
  page: page
  size: size

# The same for the search for metering data, which a backfill uses. One with no name is not sent.
search_query:
  points: meteringPointEics
  start: periodStart
  end: periodEnd
  resolution: resolution
  purpose: purpose
# ... and the resolution that it asks for.
search_resolutions:
  ELECTRICITY: PT15M
  NATURAL_GAS: PT1H

# The balance management report. Its sheets of added and of subtracted points:
report_sheets:
  added: [BH_OS, BP_OS]
  subtracted: [BH_GO, BP_GO]
  # The second report has the same columns, but sums other points.
  not_compared: [BH_OS_GO, BP_OS_GO, BH_GO_OS_GO, BP_GO_OS_GO]
# ... and the header texts that stand for each column, besides its name on the left. Letter case,
# spaces, dashes and underscores play no part.
report_headers:
  openSupplierEIC: []
  gridOperatorEIC: []
  DateTime: [Balance period]
  inQuantity:
    - Amounts entering the grid, kWh
    - Amounts entering the grid outside the portfolio, kWh
  outQuantity:
    - Amounts leaving the grid, kWh
    - Amounts leaving the grid outside the portfolio, kWh
  netInQuantity:
    - Net amounts entering the grid, kWh
    - Net amounts entering the grid outside the portfolio, kWh
  netOutQuantity:
    - Net amounts leaving the grid, kWh
    - Net amounts leaving the grid outside the portfolio, kWh
  meteringPointsTotal: [Number of metering points, "Number of metering points, pcs"]
  # Columns that would otherwise be refused as misspellings of those above.
  not_compared:
    - inQuantityM3
    - outQuantityM3
    - inQuantityIsolated
    - outQuantityIsolated
    - netInQuantityIsolated
    - netOutQuantityIsolated
    - Amounts entering the grid, m³
    - Amounts leaving the grid, m³
    - Amounts entering the grid outside the portfolio, m³
    - Amounts leaving the grid outside the portfolio, m³
    - Amounts entering the isolated grid, kWh
    - Amounts leaving the isolated grid, kWh
    - Amounts entering the isolated grid outside the portfolio, kWh
    - Amounts leaving the isolated grid outside the portfolio, kWh
    - Net amounts entering the isolated grid, kWh
    - Net amounts leaving the isolated grid, kWh
    - Net amounts entering the isolated grid outside the portfolio, kWh
    - Net amounts leaving the isolated grid outside the portfolio, kWh

# The header texts of your own list of contracts, such as `meterEic: [Mõõtepunkt]`.
contract_headers:
  meterEic: []
  validFrom: []
  validTo: []
  customerEic: []
  serviceProviderEic: []
  gridOperatorEic: []
