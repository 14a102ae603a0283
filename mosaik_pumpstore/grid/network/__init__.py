"""Loading and checking a pandapower network."""
