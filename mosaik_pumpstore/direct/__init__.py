"""The direct engine: a scenario's devices on the same kernel, without mosaik."""
