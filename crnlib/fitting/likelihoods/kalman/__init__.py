"""The methods `lna` and `ode`, which share one Kalman filter."""
