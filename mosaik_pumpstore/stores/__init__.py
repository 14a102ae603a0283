"""A plant or a battery with its controller, as both engines step it."""
