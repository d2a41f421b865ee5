"""The method `particle`."""
