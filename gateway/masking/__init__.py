"""Masks secrets and personal data in journal entries, guided by the attribute tables.

From the whole entry down to one value:

- `entries` has the `Masker`, which masks each part of an entry in turn.
- `routes` finds the tables of an entry's request and reply.
- `urls` masks the path and the query string.
- `contents` masks the headers, decodes the body and tells its format.
- `bodies` walks through JSON, XML, CSV and forms.
- `values` decides what is kept of one value.
"""

from gateway.masking.entries import Masker

__all__ = ["Masker"]
