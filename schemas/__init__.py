"""Attribute tables: what each message holds, and its rules."""
