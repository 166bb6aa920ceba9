"""The message core: attribute tables, validation, mapping, formats and contracts."""
