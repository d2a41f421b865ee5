"""Choi, Kang and Rempala: reactants from a record of events."""
