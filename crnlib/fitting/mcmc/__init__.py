"""Draws of the parameters, for a posterior and for predictions."""
