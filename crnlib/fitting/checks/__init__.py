"""The warnings of a fit, whatever its method."""
