"""Each kind of device, declared once, and the fleets that both engines step."""
