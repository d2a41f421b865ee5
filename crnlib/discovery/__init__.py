"""Which reactions made the data?

Every method returns an `Identified`. These parts serve them all:

- `knowledge`: the reactions that the user keeps or forbids
- `saturation`: the laws of Michaelis and Menten, and of Hill
- `doubt`: from the scores of rival networks to probabilities
- `causes`: the sentences that name a lack of fit
- `found_network`: the result as a network

The search in snapshots starts in `from_snapshots`. The other two methods read a `Tally`, the events
summed by state, and speak of *kinds* of event. Events are of one kind if they have the same label
or, without labels, the same net change in the counts. Several reactions can share a kind, as
0 -> A and B -> A + B do.

Mass action, which needs the events' times, starts in `from_events`:

- `kind_laws`: the rival laws of one kind, from the next five
- `terms`: the value of a mass-action term in a state
- `candidates`: the terms that might explain one kind, and the penalty of each
- `likelihood`: the maximum-likelihood rates of a set of terms
- `best_subset`: the choice among those sets, by branch and bound
- `saturating_fit`: the laws that level off
- `confidence`: confidence intervals for the rates
- `lack_of_fit`: a test of the chosen rate law

The logit, which needs only the order of the events, starts in `logistic`:

- `reference`: the kind that the others are compared with
- `structural_zeros`: the species that a kind never fires without
- `multinomial`: the fit, by Newton's method
- `multinomial_likelihood`: the function that it maximises
- `logit_misfit`: whether one mass-action reaction for each kind can be right
"""
