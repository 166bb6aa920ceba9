"""The sandbox: an exchange file's market, served with a clock and hubs that a test controls."""
