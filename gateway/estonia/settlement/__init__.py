"""An area's energy: its sums, and reconciliation with a BRP's own files."""
