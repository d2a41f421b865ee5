"""The estimators of the papers, as printed."""
