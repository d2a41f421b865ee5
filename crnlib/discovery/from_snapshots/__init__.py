"""The parts of `from_snapshots`.

- `library`: the candidate reactions, with the conservation laws and the penalties
- `reading`: the ways to take the values, as counts or concentrations and with or without error
- `screen`: the likelihood as a quadratic in the rates of all candidates at once
- `subsets`: the best networks under that quadratic
- `judge`: a network's score under the likelihood of `fit`
- `misfit`: the tests of the network that was chosen
"""
