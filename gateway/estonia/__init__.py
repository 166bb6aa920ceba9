"""Estonia: balance areas, the Estfeed connector, metering data and settlement."""
