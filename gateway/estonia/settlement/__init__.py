"""An area's energy: its sums, its closings, and reconciliation with a BRP's own files."""
