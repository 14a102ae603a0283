"""The physics: machine, penstock, reservoirs, drive, battery, meter and the stepping kernel."""
