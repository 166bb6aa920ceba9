"""Estonia: balance areas, and the `search` and `change` services."""
