"""Risk: how likely a store is to pay."""
