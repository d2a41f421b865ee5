"""Reactions and their rates from events and the waits between them."""
