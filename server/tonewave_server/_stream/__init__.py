"""The WebSocket stream protocol."""
