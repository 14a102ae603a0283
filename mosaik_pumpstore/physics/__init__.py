"""The steady physics that users call from Python, on the code that the runs use."""
