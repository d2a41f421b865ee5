"""Framba, Vinciotti and Wit, section 5: R0 by region and phase."""
