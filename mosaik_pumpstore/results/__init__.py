"""The flow log and the summary."""
