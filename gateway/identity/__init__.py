"""Authentication without a client secret: OpenID Connect and signed JWT assertions."""
