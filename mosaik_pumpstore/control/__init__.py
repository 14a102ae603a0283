"""Strategies, which choose a store's setpoint."""
