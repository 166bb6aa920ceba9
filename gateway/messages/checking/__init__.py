"""Recognising, validating and interpreting one message."""
