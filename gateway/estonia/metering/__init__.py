"""Metering values: importing, storing and serving them."""
