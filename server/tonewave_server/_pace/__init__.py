"""Keeping live streams at their pace: what they cost, which are admitted, and who gives way."""
