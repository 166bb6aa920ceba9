"""Exchanges: readable files of requests and expected replies, replayed through today's code."""
