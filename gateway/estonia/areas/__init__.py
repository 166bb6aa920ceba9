"""Balance areas: their rule, the import of agreements, revisions, and `search` and `change`."""
