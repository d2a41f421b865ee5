"""Which reactions made the data?

Two methods read a `Tally`, the events summed by state, and return an `Identified`. Both speak of
*kinds* of event. Events are of one kind if they have the same label or, without labels, the same
net change in the counts. Several reactions can share a kind, as 0 -> A and B -> A + B do.

Mass action, which needs the events' times, starts in `from_events`:

- `terms`: the value of a mass-action term in a state
- `candidates`: the terms that might explain one kind, and the penalty of each
- `likelihood`: the maximum-likelihood rates of a set of terms
- `best_subset`: the choice among those sets, by branch and bound
- `confidence`: confidence intervals for the rates
- `lack_of_fit`: a test of the chosen rate law

The logit, which needs only the order of the events, starts in `logistic`:

- `reference`: the kind that the others are compared with
- `structural_zeros`: the species that a kind never fires without
- `multinomial`: the fit, by Newton's method
- `multinomial_likelihood`: the function that it maximises
"""
