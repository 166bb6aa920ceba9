"""Deliveries: a BRP's changes and differences, pushed to its endpoint."""
