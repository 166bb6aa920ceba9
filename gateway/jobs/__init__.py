"""The periodic work: syncing the hubs, and delivering to subscribers."""
