"""Where a study's cases run: pools and their workers."""
