"""All that is periodic. `schedule.py` lists the jobs of `gateway run`."""
