"""Which reactions made the data?

Each folder is one method of `identify`, and returns an `Identified`:

- `from_events` fits laws to the waits between single events.
- `logit` needs only the order of the events.
- `from_snapshots` searches among whole networks, for counts or concentrations at some times.

The first two read a `Tally`, the events summed by state, and speak of *kinds* of event. Events are
of one kind if they have the same label or, without labels, the same net change in the counts.
Several reactions can share a kind, as 0 -> A and B -> A + B do.

Networks are compared by their *score*: the *deviance*, which is -2 log-likelihood, plus a penalty
for each reaction. Lower is better.
"""
