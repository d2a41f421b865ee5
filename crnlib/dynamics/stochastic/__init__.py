"""Runs of whole counts: single events, exactly, or many at a time in leaps."""
