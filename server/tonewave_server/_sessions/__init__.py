"""Temporal state that outlives a request or a connection."""
