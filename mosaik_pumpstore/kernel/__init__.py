"""The compiled stepping of plants and batteries."""
