"""Sample markets and messages. Every party in them but the TSO is invented."""
