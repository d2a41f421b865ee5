"""Reaction networks: their text, their files and their checks."""
