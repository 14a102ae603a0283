"""The manual's pictures, drawn from the code and from runs of the examples."""
