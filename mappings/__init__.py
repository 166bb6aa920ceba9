"""Mappings: wire paths to canonical fields, and code lists."""
