"""The scenario file's schema and loader."""
