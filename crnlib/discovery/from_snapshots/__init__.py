"""Reactions and their rates from counts or concentrations at some times. It starts in `snapshots`.

A network's score takes a fit under the likelihood of `fit` (`network_score`), and the networks are
countless. So `network_search` goes in rounds. A cheap `screen` ranks the networks around the best
so far, the few that it favours are fitted, and the best of all that were fitted is the next round's
centre. There is one such search for each `noise_model` that is plausible.
"""
