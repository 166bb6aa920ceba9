"""What the connectors share: deadlines, retries and calls over HTTP."""
