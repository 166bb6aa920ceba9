"""The declarations in `schemas/` and `mappings/`, and their loaders."""
