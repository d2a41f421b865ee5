"""R0 by the next-generation matrix (van den Driessche and Watmough 2002)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crnlib.caller import option
from crnlib.dynamics.analysis.course import follow
from crnlib.dynamics.ode.deterministic import Ode
from crnlib.formulas.tape import evaluate_rows, record
from crnlib.model.lowering import lower
from crnlib.model.network import Network, change_matrix

REPRODUCTION = "R(t)"  # as tables call it

# Of several ways to undo the initial infections, this small penalty picks the most even one.
TIE_BREAK = 1e-7
LEFT_OVER = 1e-8  # the share of the largest amount that undoing them leaves through rounding


class R0(NamedTuple):
    value: float | None
    reason: str = ""  # why there is no value


def basic_reproduction_number(network: Network) -> R0:
    """New infections are the reactions that raise the total of the infected species."""
    if not network.infected:
        return R0(None, "no species are listed as infected")
    network = replace(network, events=(), initial={})  # it is that before any event
    ode = Ode(network)
    if ode.kinetics.time.varies:
        return R0(None, f"the rates vary in time; hold the inputs constant with {option('values')}")
    is_infected = np.array([name in network.infected for name in network.species])
    changes = ode.kinetics.stoichiometry[:, is_infected]
    is_infection = changes.sum(axis=1) > 0
    if not is_infection.any():
        return R0(None, "no reaction raises the total of the infected species")
    state = _disease_free(ode, is_infected, is_infection)
    if state is None or state[is_infected].any() or ode.rates_at(0, state)[is_infection].any():
        return R0(None, "there is no disease-free equilibrium")

    gradients = ode.rate_gradients(0, state)[:, :-1][:, is_infected]
    [radius] = _spectral_radii(changes, gradients[None])
    if np.isnan(radius):
        return R0(None, "it is infinite, because some infected never leave")
    return R0(float(radius))


def at_time(network: Network, time: float) -> Network:
    """Freeze the network's rates as they are at this time."""
    network, now = lower(network, "formulas"), {"t": repr(float(time))}
    reactions = tuple(replace(each, law=each.law.substitute(now)) for each in network.reactions)
    return replace(network, reactions=reactions, events=(), outputs={}, observations={})


def effective_reproduction_numbers(
    network: Network, times: np.ndarray, amounts: np.ndarray, parameters: np.ndarray
) -> np.ndarray:
    """R(t): how many each of the infected would infect, if all stayed as it is at that time.

    `amounts` and `parameters` have the shape of `times`, and one more axis. The result is NaN
    where some infected never leave.
    """
    is_infected = np.array([name in network.infected for name in network.species])
    changes = change_matrix(network)[:, is_infected]
    # The parameters differ from row to row, so the tape reads them as it does the species.
    as_state = replace(network, species=network.species | network.parameters, parameters={})
    laws = [each.full_law(discrete=False) for each in lower(network, "formulas").reactions]
    states = np.concatenate([amounts, parameters], axis=-1).reshape(times.size, -1)
    _, gradients = evaluate_rows(
        record(laws, as_state), times.ravel(), states, np.flatnonzero(is_infected)
    )
    return _spectral_radii(changes, np.nan_to_num(gradients)).reshape(times.shape)


def _spectral_radii(changes: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """Find the radius of F V^-1. F holds new infections, and V all other moves of the infected.

    `changes` is reactions by infected species, and `gradients` is rows by that.
    """
    is_infection = changes.sum(axis=1) > 0
    gains = np.maximum(changes, 0) * is_infection[:, None]  # a cell that bursts is still lost
    f = gains.T @ gradients
    v = (gains - changes).T @ gradients
    all_leave = np.linalg.matrix_rank(v) == changes.shape[1]
    radii = np.full(len(gradients), np.nan)
    generations = f[all_leave] @ np.linalg.inv(v[all_leave])
    radii[all_leave] = np.abs(np.linalg.eigvals(generations)).max(axis=1, initial=0)
    return radii


def _disease_free(ode: Ode, is_infected: np.ndarray, is_infection: np.ndarray) -> np.ndarray | None:
    """Undo the initial infections, which keeps conserved totals, and let the rest settle."""
    start = _before_infection(ode, is_infected, is_infection)
    network = ode.kinetics.network
    # Tallies such as the dead grow for ever, but no rate reads them.
    read = {name for each in network.reactions for name in (*each.reactants, *each.law.names)}
    others = tuple(
        replace(each, products={name: n for name, n in each.products.items() if name in read})
        for each, infects in zip(network.reactions, is_infection, strict=True)
        if not infects
    )
    if not ode.rates_at(0, start)[~is_infection].any():
        return start
    species = dict(zip(network.species, start.tolist(), strict=True))
    settling = replace(ode.network, species=species, reactions=others)
    return follow(settling).equilibrium


def _before_infection(ode: Ode, is_infected: np.ndarray, is_infection: np.ndarray) -> np.ndarray:
    """From the initial state, run backwards the reactions that could have made its infected."""
    changes = ode.kinetics.stoichiometry.copy()
    uses_no_susceptible = is_infection & (changes[:, ~is_infected] >= 0).all(axis=1)
    changes[uses_no_susceptible] = np.maximum(changes[uses_no_susceptible], 0) * is_infected
    makes_infected = (changes[:, is_infected] > 0).any(axis=1)

    # Where several reactions could have made an infection, each is undone by its share of them.
    with_infected = ode.initial + is_infected * (ode.initial.max() or 1)
    rates = np.nan_to_num(np.abs(ode.rates_at(0, with_infected)))[makes_infected]
    routes = changes[makes_infected].T * np.sqrt(rates / (rates.max() or 1))
    system = np.vstack([routes[is_infected], TIE_BREAK * np.eye(len(rates))])
    target = np.append(ode.initial[is_infected], np.zeros(len(rates)))
    undone = np.linalg.lstsq(system, target)[0]
    if (undone < 0).any():  # no reaction can be undone less than not at all
        from scipy import optimize

        undone = optimize.nnls(system, target)[0]
    start = np.maximum(ode.initial - routes @ undone, 0)
    start[is_infected & (start < LEFT_OVER * ode.initial.max())] = 0
    return start
