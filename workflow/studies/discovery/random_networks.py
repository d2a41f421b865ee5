"""Small mass-action networks drawn by chance, as trials that no method was developed on."""

from itertools import combinations_with_replacement

import numpy as np

import crnlib
from crnlib import InputError, Network

SPECIES = "ABCD"
EXTRA_REACTIONS = (1, 3)  # beyond one for each species
SIZES = (0.25, 0.5, 0.25)  # the chances of a side with none, one and two molecules
INITIAL_COUNTS = (20, 200)
INITIAL_PROPENSITIES = (20, 200)  # events per unit of time, evenly on the log scale
# A network is drawn again unless a trial run stays in this range, where all its reactions go on.
FEWEST, MOST = 5, 2000
MOST_EVENTS = 10**5


def random_network(until: float, rng: np.random.Generator) -> Network:
    """Draw a network of three or four species that all change, be it identifiable or not."""
    while True:
        species = SPECIES[: rng.integers(3, len(SPECIES) + 1)]
        initial = {name: int(rng.integers(*INITIAL_COUNTS)) for name in species}
        count = len(species) + rng.integers(*EXTRA_REACTIONS, endpoint=True)
        sides = {(_side(species, rng), _side(species, rng)) for _ in range(count)}
        if len(sides) < count or any(left == right for left, right in sides):
            continue
        reactions = [_reaction(left, right, initial, rng) for left, right in sorted(sides)]
        try:
            network = crnlib.load_network({"species": initial, "reactions": reactions})
            run = crnlib.simulate(
                network, until=until, every=until / 20, max_events=MOST_EVENTS, rng=rng
            )
        except InputError:  # it explodes
            continue
        counts = run.to_frame()[list(species)]
        is_in_range = counts.min().min() >= FEWEST and counts.max().max() <= MOST
        if is_in_range and not run.warnings and (counts.nunique() > 1).all():
            return network


def _side(species: str, rng: np.random.Generator) -> tuple[str, ...]:
    choices = list(combinations_with_replacement(species, rng.choice(len(SIZES), p=SIZES)))
    return choices[rng.integers(len(choices))]


def _reaction(
    left: tuple[str, ...], right: tuple[str, ...], initial: dict[str, int], rng: np.random.Generator
) -> str:
    propensity = np.exp(rng.uniform(*np.log(INITIAL_PROPENSITIES)))
    orderings = 2 if len(left) > len(set(left)) else 1
    rate = propensity * orderings / np.prod([initial[name] for name in left])
    return f"{' + '.join(left) or 0} -> {' + '.join(right) or 0} @ {rate:.3g}"
