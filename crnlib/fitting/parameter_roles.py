"""What each of a network's parameters does in a fit, and so whether and how it is estimated."""

import ast
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from crnlib.data.data_set import DataSet
from crnlib.dynamics.kinetics import kinetics_of
from crnlib.errors import InputError, quote, suggest
from crnlib.fitting.parameters import Parameter
from crnlib.model.expression import Expression
from crnlib.model.lowering import lower
from crnlib.model.network import Network
from crnlib.model.observations import Observation
from crnlib.model.settings import Settings

MAX_PER_RUN = 2000  # estimates in all; their information matrix is dense


@dataclass(frozen=True)
class Roles:
    """Names of the network's parameters. One may have several roles."""

    rates: set[str]  # some rate depends on them
    sizes: set[str]  # they set an initial count that the data does not give
    measurement: set[str]  # some observation depends on them
    scales: set[str]  # factors of an observation's mean, such as the share reported
    spreads: set[str]  # they set nothing but an observation's scatter
    change_points: set[str]  # times, as in step(t - tc) or max(t - tc, 0)
    jumps: set[str]  # inside a floor() or any other step(), so the likelihood has no gradient
    ceilings: dict[str, float]  # beyond these, a rate such as (1 - p) * k would be negative

    @property
    def used(self) -> set[str]:
        return self.rates | self.sizes | self.measurement


def find_roles(network: Network, observations: Mapping[str, Observation], data: DataSet) -> Roles:
    kinetics = kinetics_of(network)
    known = network.parameters.keys()
    plain = lower(replace(network, observations=dict(observations)), "formulas")
    laws = [reaction.law for reaction in plain.reactions]
    measured = list(plain.observations.values())
    levels = [formula for each in measured for formula in each.levels]
    arguments = [formula for each in measured for formula in each.arguments]

    lacks_start = np.isnan(data.counts[data.first]).any(axis=0)
    initial = [
        formula for name, formula in plain.initial.items() if lacks_start[data.species.index(name)]
    ]
    triggers = [event.trigger for event in plain.events]
    assigned = [each for event in plain.events for each in event.assignments.values()]
    sizes = _names(initial) & known
    spreads = _names(arguments) & known - _names(levels) - kinetics.rate_parameters
    # The solver stops at a step in time, and carries the derivatives by that time across it.
    switches = set(kinetics.time.switches)
    other_jumps = []
    for law in laws:
        other_jumps += [each for each in law.thresholds() if each not in switches]
        other_jumps += law.staircases()
    for formula in (*arguments, *assigned):
        other_jumps += [*formula.thresholds(), *formula.staircases()]
    change_points = {name for each in (*laws, *triggers) for name in _change_points(each)}
    ceilings = {
        formula.text: float(argument.high)
        for each in measured
        for argument, formula in each.by_argument.items()
        if formula.text in known and argument.high < math.inf
    }
    for formula in (*laws, *(each.arguments[0] for each in measured)):
        ceilings |= _ceilings(formula, network.parameters)
    return Roles(
        rates=set(kinetics.rate_parameters),
        sizes=sizes,
        measurement=_names(arguments) & known,
        scales={factor.text for each in levels for factor in each.factors()} & known,
        spreads=spreads - sizes,
        change_points=change_points & known,
        jumps=_names(other_jumps) & known,
        ceilings=ceilings,
    )


def list_parameters(
    network: Network,
    data: DataSet,
    roles: Roles,
    fixed: Collection[str],
    priors: Mapping[str, str],
) -> tuple[Parameter, ...]:
    """List the network's parameters as they hold for the first run, and then other runs' own."""
    estimable = roles.used - roles.jumps - set(fixed)
    for name in priors:
        if name not in estimable:
            known = [each for each in network.parameters if each in estimable]
            raise InputError(f"no prior can be set for {quote(name)}. {suggest(name, known)}")
    of_first_run, of_later_runs = [], []
    for name, value in network.parameters.items():
        settings = network.settings.get(name, Settings())
        low, high = _bounds(name, value, settings, roles)
        parameter = Parameter(
            name,
            value,
            low,
            high,
            priors.get(name, settings.prior),
            name not in estimable,
            search=settings.search,
        )
        if name in roles.change_points:
            parameter = _as_change_point(parameter, settings, data)
        if settings.per_run and not parameter.fixed and data.are_cells:
            raise InputError(
                f"{network.source}: one measurement cannot show a cell's own {name}. Drop its "
                "per_run, and give its values in a column, or fit each group of cells by itself."
            )
        if settings.per_run and not parameter.fixed:
            parameter, *copies = (
                replace(parameter, name=f"{name}[{label}]", run=place)
                for place, label in enumerate(_distinct_labels(data))
            )
            of_later_runs += copies
        of_first_run.append(parameter)
    if len(of_later_runs) > MAX_PER_RUN:
        raise InputError(
            f"{data.source}: that would be {len(of_later_runs):,} estimates for single runs, and "
            f"the limit is {MAX_PER_RUN:,}. Fit fewer runs at a time, or share more parameters."
        )
    return (*of_first_run, *of_later_runs)


def _bounds(name: str, value: float, settings: Settings, roles: Roles) -> tuple[float, float]:
    low, high = settings.bounds(value)
    if settings.max is None and low < roles.ceilings.get(name, math.inf) >= value:
        high = min(high, roles.ceilings.get(name, math.inf))
    if settings.prior:
        from crnlib.model.prior_distributions import parse_distribution

        lowest, highest = parse_distribution(settings.prior).support()
        if max(low, lowest) < min(high, highest):
            low, high = max(low, lowest), min(high, highest)
    return low, high


def _as_change_point(parameter: Parameter, settings: Settings, data: DataSet) -> Parameter:
    """Outside the data it would change nothing, so a guess out there starts in the middle."""
    low = data.time.min() if settings.min is None else settings.min
    high = data.time.max() if settings.max is None else settings.max
    if low >= high:
        return parameter
    return replace(parameter, low=float(low), high=float(high), is_change_point=True)


def _distinct_labels(data: DataSet) -> list[str | int]:
    """A label comes again if its time starts again. Then the runs are numbered."""
    labels = [run.label for run in data.runs]
    return labels if len(set(labels)) == len(labels) else list(range(len(labels)))


def _names(formulas: Iterable[Expression]) -> set[str]:
    return {name for formula in formulas for name in formula.names}


def _change_points(formula: Expression) -> set[str]:
    """Find each p of a threshold t - p or p - t, or of such an argument of max or min."""
    if "t" not in formula.names:
        return set()
    corners = formula.thresholds()
    for node in ast.walk(formula.tree):
        match node:
            case ast.Call(func=ast.Name(id="max" | "min")):
                corners += map(formula.part, node.args)
    found = set()
    for corner in corners:
        match corner.tree:
            case ast.BinOp(ast.Name(), ast.Sub(), ast.Name()) if "t" in corner.names:
                found |= set(corner.names) - {"t"}
    return found


def _ceilings(formula: Expression, parameters: Collection[str]) -> dict[str, float]:
    """Find each p of a factor such as (1 - p), with that number."""
    if "-" not in formula.text:  # which saves taking most formulas apart
        return {}
    found = {}
    for factor in formula.factors():
        match factor.tree:
            case ast.BinOp(ast.Constant(float(number)), ast.Sub(), ast.Name()):
                if factor.names[0] in parameters:
                    found[factor.names[0]] = number
    return found
