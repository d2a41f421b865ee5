"""R0 by the next-generation matrix (van den Driessche and Watmough 2002)."""

from dataclasses import replace

import numpy as np
from scipy import optimize

from crnlib.dynamics.course import follow
from crnlib.dynamics.growth import Measure
from crnlib.dynamics.kinetics import Ode
from crnlib.model.network import Network, change_matrix


def basic_reproduction_number(network: Network) -> Measure:
    """New infections are the reactions that raise the total of the infected species."""
    if not network.infected:
        return Measure(None, "no species are listed as infected")
    ode = Ode(network)
    if ode.varies:
        return Measure(None, "the rates vary in time; hold the inputs constant with --set")
    infected = np.isin(list(network.species), network.infected)
    change = change_matrix(network)[:, infected]
    new = change.sum(axis=1) > 0
    if not new.any():
        return Measure(None, "no reaction raises the total of the infected species")
    state = _disease_free(ode, infected, new)
    if state is None or state[infected].any() or ode.rates(0, state)[new].any():
        return Measure(None, "there is no disease-free equilibrium")
    gradients = ode.gradients(0, state)[:, :-1][:, infected]
    gains = np.maximum(change, 0) * new[:, None]  # a cell that bursts is still lost
    infections, transitions = gains.T @ gradients, (gains - change).T @ gradients
    if np.linalg.matrix_rank(transitions) < len(transitions):
        return Measure(None, "it is infinite, because some infected never leave")
    return Measure(float(np.abs(np.linalg.eigvals(infections @ np.linalg.inv(transitions))).max()))


def _disease_free(ode: Ode, infected: np.ndarray, new: np.ndarray) -> np.ndarray | None:
    """Undo the initial infections, which keeps conserved totals, and let the rest settle."""
    network, change = ode.network, change_matrix(ode.network)
    multiplies = new & (change[:, ~infected] >= 0).all(axis=1)  # it uses up no susceptible
    change[multiplies] = np.maximum(change[multiplies], 0) * infected
    feeds = (change[:, infected] > 0).any(axis=1)
    # Where several reactions could have made an infection, each is undone by its share of them.
    rates = np.nan_to_num(np.abs(ode.rates(0, ode.initial + infected * (ode.initial.max() or 1))))
    routes = change[feeds].T * np.sqrt(rates[feeds] / (rates[feeds].max() or 1))
    system = np.vstack([routes[infected], 1e-7 * np.eye(feeds.sum())])
    undone = optimize.nnls(system, np.append(ode.initial[infected], np.zeros(feeds.sum())))[0]
    start = np.maximum(ode.initial - routes @ undone, 0)
    start[infected & (start < 1e-8 * ode.initial.max())] = 0
    # Tallies such as the dead grow for ever, but no rate reads them.
    read = {name for each in network.reactions for name in (*each.reactants, *each.law.names)}
    rest = tuple(
        replace(each, products={name: n for name, n in each.products.items() if name in read})
        for each, is_new in zip(network.reactions, new, strict=True)
        if not is_new
    )
    if not rest:
        return start
    species = dict(zip(network.species, start, strict=True))
    return follow(replace(network, species=species, reactions=rest)).equilibrium
