"""Sizing: the best values of some keys, within limits."""
