"""The flow log, the summary and the report."""
