"""The method `master`."""
