"""Fits and forecasts of reported cases, on synthetic and on real outbreaks."""
