"""A network as the simulators take it, and whether single events can."""

from dataclasses import replace

from crnlib.errors import InputError
from crnlib.model.clock import start_time
from crnlib.model.expression import (
    variable,
)
from crnlib.model.network import (
    Network,
    all_names,
    check_rates,
    claim_name,
    substituted,
)
from crnlib.model.yaml_document import located


def with_variables(network: Network) -> Network:
    """With all that changes in a run among its species, which is all that the solvers follow.

    A parameter that an event sets becomes a further species of the same name. It starts at the
    parameter's value, which keeps its place under another name. An event that fires `once` gets a
    species that says whether it has.
    """
    if network.variables or not (network.events or network.is_signed):
        return network
    if not network.events and not any(count % 1 for count in _idle(network).values()):
        return network
    network = with_flags(network)
    targets = {name for event in network.events for name in event.assignments}
    changing = [name for name in network.parameters if name in targets]
    taken = set(all_names(network))
    renamed = {name: claim_name(f"{name}_at_start", taken) for name in changing}
    variables = set(changing)
    if network.is_signed:  # SBML has species that only serve as parameters, such as a stimulus
        variables |= {
            name for name, count in _idle(network).items() if name in targets or count % 1
        }
    return replace(
        network,
        species=network.species | {name: network.parameters[name] for name in changing},
        parameters={renamed.get(name, name): value for name, value in network.parameters.items()},
        initial={name: variable(first) for name, first in renamed.items()} | network.initial,
        settings={name: each for name, each in network.settings.items() if name not in renamed},
        variables=frozenset(variables),
    )


def _idle(network: Network) -> dict[str, float]:
    """The species that are in no reaction."""
    reacting = {name for each in network.reactions for name in (*each.reactants, *each.products)}
    return {name: count for name, count in network.species.items() if name not in reacting}


def with_flags(network: Network) -> Network:
    """In place of `once`, each such event sets a parameter that its condition reads."""
    taken = set(all_names(network))
    parameters, events = dict(network.parameters), list(network.events)
    for number, event in enumerate(events):
        if event.once:
            flag = claim_name(f"has_fired_{number + 1}", taken)
            parameters[flag] = 0.0
            events[number] = event.with_flag(flag)
    return replace(network, parameters=parameters, events=tuple(events))


def for_simulation(network: Network, *, whole: bool = False) -> Network:
    """The same process as the simulators need it: with its variables, on a clock that starts at 0.

    Its values are plain numbers, so that others need no new compilation. `whole` rounds the counts
    that were formulas, for single events.
    """
    network = with_variables(network)
    if network.initial:
        network = replace(_with_whole_formulas(network) if whole else network, initial={})
    offset = start_time(network.start)
    if not offset:
        return network
    later = {"t": f"t + {offset!r}"}
    return replace(
        substituted(replace(network, observations={}), later),
        start=None,
        events=tuple(each.substitute(later).earlier_by(offset) for each in network.events),
        inputs={name: formula.substitute(later) for name, formula in network.inputs.items()},
        outputs={name: formula.substitute(later) for name, formula in network.outputs.items()},
        tables={},
    )


def _with_whole_formulas(network: Network) -> Network:
    """With those initial counts rounded that are formulas, as single events need them.

    One that would vanish stays as it is, and so is refused. It is more likely a concentration, as
    any fraction in an SBML model is.
    """
    if network.is_signed:
        return network
    with_formula = network.initial.keys() & network.species.keys() - network.variables
    counts = {name: round(network.species[name]) for name in with_formula}
    rounded = {name: count for name, count in counts.items() if count > 0}
    return replace(network, species=network.species | rounded) if rounded else network


def check_stochastic(network: Network) -> None:
    """Refuse what has no meaning as single events."""
    if reason := only_deterministic(network):
        raise InputError(f"{network.source}: {reason}. Use --method ode.")
    if network.is_signed:
        with located(network.source):
            check_rates(network)


def only_deterministic(network: Network) -> str:
    """Why the network is no jump process, or "" if it is one."""
    for reaction in (each for each in network.reactions if each.net):
        if reaction.is_rule:
            return (
                f"{next(iter(reaction.products))} changes smoothly, by a rate rule or by a "
                "stoichiometry that is no fixed whole number, and not in single events"
            )
        return (
            f"the reversible reaction '{reaction.equation}' has one net law, which does not split "
            "into the forward and the backward rate that single events need"
        )
    if any(event.is_at_rest for event in network.events):
        return "it starts from a steady state, which only its ODE has"
    return "" if network.reactions else "it has no reactions to make single events"
