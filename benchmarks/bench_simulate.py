"""Exact simulation against rebop, GillesPy2 and libroadrunner, on one core."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gillespy2
import numpy as np
import roadrunner
from rebop_model import rebop_model
from timing import race, report

import crnlib
from crnlib.io.sbml.to_sbml import sbml_text

POINTS = 100
RING = {
    "ring": 50,
    "species": {"X<i>": 50},
    "reactions": [
        "0 -> X<i> @ 20",
        "X<i> -> 0 @ 0.2",
        "X<i> -> X<i+1> @ 0.5",
        "X<i> + X<i+7> -> X<i+7> @ 0.004",
    ],
}
CASES = {  # horizons of about 3 million events, so that no rival's cost per run matters
    "HSR 1": (crnlib.load_network("hsr"), 12_000),
    "TK 1": (crnlib.load_network("tk"), 300_000),
    "TK 2": (crnlib.load_network("tk", case="asymmetric"), 40_000),
    "200 reactions": (crnlib.load_network(RING), 100),
}


def with_rebop(
    network: crnlib.Network, until: float, points: int, sparse: bool
) -> Callable[[], Any]:
    model, start = rebop_model(network)
    return lambda: model.run(start, tmax=until, nb_steps=points, rng=1, sparse=sparse).sizes


def gillespy_model(network: crnlib.Network, until: float) -> Any:
    model = gillespy2.Model(name="benchmark")
    for name, count in network.species.items():
        model.add_species(gillespy2.Species(name=name, initial_value=int(count)))
    for j, each in enumerate(network.reactions):
        rate = gillespy2.Parameter(name=f"c{j}", expression=each.law.evaluate(network.parameters))
        model.add_parameter(rate)
        model.add_reaction(
            gillespy2.Reaction(f"r{j}", dict(each.reactants), dict(each.products), rate=rate)
        )
    model.timespan(np.linspace(0, until, POINTS + 1))
    return model


def with_gillespy(network: crnlib.Network, until: float) -> Callable[[], Any]:
    solver = gillespy2.SSACSolver(model=gillespy_model(network, until))  # compiled here, untimed
    return lambda: solver.run(seed=1)


def with_roadrunner(network: crnlib.Network, until: float) -> Callable[[], Any]:
    runner = roadrunner.RoadRunner(sbml_text(network))
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False

    def run() -> None:
        runner.reset()
        runner.simulate(0, until, POINTS + 1)

    return run


def compare(name: str, every_event: bool) -> dict[str, Any]:
    network, until = CASES[name]
    every, points = (None, 0) if every_event else (until / POINTS, POINTS)
    rivals = {
        "crnlib": lambda: (
            crnlib.simulate(network, until=until, every=every, rng=1, cores=1).to_frame().shape
        ),
        "dense": with_rebop(network, until, points, sparse=False),
        "sparse": with_rebop(network, until, points, sparse=True),
    }
    if not every_event:
        rivals["GillesPy2"] = with_gillespy(network, until)
        rivals["libroadrunner"] = with_roadrunner(network, until)
    seconds = {rival: best for rival, (best, _) in race(rivals, rounds=7).items()}
    ours = seconds.pop("crnlib")
    seconds = {"rebop": min(seconds.pop("dense"), seconds.pop("sparse")), **seconds}
    events = crnlib.simulate(network, until=until, every=until, rng=1).to_dict()["events"]
    return {
        "network": name,
        "output": "every event" if every_event else "grid",
        "ns per event": 1e9 * ours / events,
        **{f"times {rival}": theirs / ours for rival, theirs in seconds.items()},
    }


if __name__ == "__main__":
    # GillesPy2 looks for scons on the path, and starts it with the base interpreter.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    rows = [compare(name, every_event=False) for name in CASES]
    rows += [compare(name, every_event=True) for name in list(CASES)[:3]]
    report("Exact simulation; rebop in the faster of its dense and sparse modes", rows)
