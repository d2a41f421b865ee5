"""Compiles ahead of time what the commands would on their first call: python -m crnlib.warm_up"""

import logging
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import crnlib
from crnlib.bundled import group_files
from crnlib.fitting.likelihoods.family_code import density_address
from crnlib.fitting.methods import METHODS
from crnlib.model.families import FAMILIES

SHORT_CHAIN = {"iterations": 20, "chains": 1}


def warm_fits() -> None:
    small = crnlib.load_network("sir", values={"S": 20, "I": 5, "beta": 0.02})
    snapshots = crnlib.simulate(small, until=5, every=0.5, rng=0)
    events = crnlib.simulate("sir", until=5, rng=0)
    choices: list[tuple[Any, Any]] = [
        (small, snapshots),
        ("sir", events.to_frame().drop(columns="S")),
        ("sir", events),
    ]
    for method in METHODS.values():
        options: dict[str, Any] = SHORT_CHAIN if method.has_option("iterations") else {}
        for network, data in choices:
            try:
                crnlib.fit(network, data, method=method.name, **options)
                break
            except crnlib.InputError:  # this method takes another kind of data
                continue
    for family in FAMILIES.values():  # each has machine code of its own
        density_address(family)


def warm_the_rest() -> None:
    # The tutorial's own fit, since a network's equations are compiled too. It tries ode and lna.
    reports = crnlib.simulate("sir_cases", until=35, every=7, observe=True, rng=0)
    crnlib.fit("sir_cases", reports, fix=["n"], forecast=7)
    for name in group_files("network"):
        network = crnlib.load_network(name)
        counts = {species: round(count) for species, count in network.species.items()}
        crnlib.simulate(crnlib.load_network(network, values=counts), until=1e-3, rng=0)
    crnlib.simulate("sir", until=1, method="ode")
    for step in (None, 0.1):
        crnlib.simulate("sir", until=1, method="leap", step=step, rng=0)
    crnlib.analyze("sir")
    events = crnlib.simulate("sir_demography", until=30, runs=8, rng=0)
    crnlib.identify(events)
    crnlib.identify(events, method="logistic")
    crnlib.identify(crnlib.simulate("sir", until=40, every=2, runs=10, rng=0))
    path = crnlib.simulate("sir", until=20, rng=0).to_frame()
    crnlib.outbreak(path, columns={"prevalence": "I"}, method="logistic", iterations=20, chains=1)


if __name__ == "__main__":
    with ProcessPoolExecutor(2, initializer=logging.disable) as pool:
        for job in [pool.submit(warm_fits), pool.submit(warm_the_rest)]:
            job.result()
