"""Reactants from the order of events alone, by a multinomial logit. It starts in `reactants`."""
