"""A plant's steady physics: machine, penstock, drive, reservoirs and operating points."""
