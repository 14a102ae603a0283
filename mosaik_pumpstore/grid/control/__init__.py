"""What the feeder tells the stores: voltages and relief."""
