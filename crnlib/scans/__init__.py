"""Scans: summaries of a network's runs over a grid or a sample of its values."""
