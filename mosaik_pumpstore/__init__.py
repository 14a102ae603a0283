"""Micro pumped-hydro storage for the mosaik co-simulation framework."""
