"""The gateway's periodic work. `schedule.py` lists the jobs that `gateway run` runs."""
