"""Strategies: what power to ask of a store."""
