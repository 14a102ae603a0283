"""The parsers: from a file's bytes to a series in UTC."""
