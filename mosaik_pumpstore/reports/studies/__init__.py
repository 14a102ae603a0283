"""Each study for the terminal and as a page."""
