tables:
  DailyChanges:
    description: The console's chart, as it is downloaded.
    bare_list: days
    attributes:
      - {name: days, type: DailyChange, list: true, required: true, description: In order.}

  DailyChange:
    description: How many points entered and left a balance area on one day.
    attributes:
      - {name: day, type: day, required: true, description: The day.}
      - {name: added, type: integer, required: true, description: Points ADDED.}
      - {name: removed, type: integer, required: true, description: Points REMOVED.}
