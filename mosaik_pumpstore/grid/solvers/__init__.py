"""Power flows and short-circuit power."""
