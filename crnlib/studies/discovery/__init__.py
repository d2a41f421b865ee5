"""How often the reactions are found from snapshots, and whether the probabilities hold."""
