"""Stand-ins for the hubs: real HTTP servers over the sample markets."""
