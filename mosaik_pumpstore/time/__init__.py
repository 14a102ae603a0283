"""Moments, durations, zones and the calendar."""
