"""A pandapower network, solved fast."""
