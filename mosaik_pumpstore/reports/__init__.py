"""Every page and chart."""
