"""Reactions and their rates from events and the waits between them. It starts in `mass_action`."""
