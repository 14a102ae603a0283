"""Thin mosaik adapters, and the wiring of a scenario into a World."""
