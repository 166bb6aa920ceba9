"""Alerts: finding what is wrong, and telling the operator."""
