"""The feeder's signals to the stores: voltages and the relief signal."""
