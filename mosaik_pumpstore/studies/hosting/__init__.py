"""Hosting capacity: how much more PV the feeder can host."""
