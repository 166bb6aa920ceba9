"""Simulated hubs: real HTTP servers over the sample markets."""
