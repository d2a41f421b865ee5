"""A mass-action network as rebop takes it."""

from typing import Any

import rebop

import crnlib


def rebop_model(network: crnlib.Network) -> tuple[Any, dict[str, int]]:
    """The model, and its initial counts."""
    model = rebop.Gillespie()
    for each in network.reactions:
        sides = [
            [name for name, count in side.items() for _ in range(count)]
            for side in (each.reactants, each.products)
        ]
        model.add_reaction(each.law.evaluate(network.parameters), sides[0], sides[1])
    start = {name: int(count) for name, count in network.species.items()}
    return model, start
