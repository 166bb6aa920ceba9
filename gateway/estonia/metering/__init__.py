"""Metering values: reading, storing and giving them."""
