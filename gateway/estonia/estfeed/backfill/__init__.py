"""Fetches past and missing values through Estfeed's search for metering data.

`plan.py` decides what to ask for, `fetching.py` makes the calls, and `storing.py` keeps what comes.
`service.py` puts the three together.
"""
