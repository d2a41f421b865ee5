"""Reactants from the order of events alone."""
