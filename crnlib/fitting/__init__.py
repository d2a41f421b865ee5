"""At what rates? The problem, its likelihoods, and what is done with them."""
