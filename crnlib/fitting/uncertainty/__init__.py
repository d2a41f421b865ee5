"""How well the data determines each estimate."""
