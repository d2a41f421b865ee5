"""Bands and forecasts, drawn from a fitted model. Checks of a fit use its `Residuals` instead."""
