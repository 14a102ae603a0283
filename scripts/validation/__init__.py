"""Published figures beside ours: one module for each work, and the page that they make."""
