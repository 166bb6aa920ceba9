"""Serving the app: gunicorn, concurrency limits and the public address."""
