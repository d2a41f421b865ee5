"""Figures on one theme."""
