"""The connector to Estfeed: a BRP's balance area, as the hub has it."""
