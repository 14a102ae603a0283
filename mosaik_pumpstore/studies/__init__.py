"""Sizing, sweeps, sensitivity, risk and hosting capacity."""
