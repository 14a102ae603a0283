"""The cheapest operation of a store, by dynamic programming."""
