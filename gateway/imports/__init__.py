"""What all kinds of import share: previewing and holding, the log, its alerts, and undo."""
