"""Canonical models, periods and identifiers. No I/O."""
