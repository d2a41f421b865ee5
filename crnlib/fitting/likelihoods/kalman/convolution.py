"""The density of a value whose location is uncertain, and what the value says of that location.

The filter predicts a family's first argument as a normal variable. The value's density is then the
convolution of that normal with the family's own density, which is found here by quadrature. So are
the location's mean and variance given the value. Updating by those is assumed-density filtering
(Masreliez 1975). It needs no variance of the error, and lets an outlier move the state but little.

A value's *inputs* are the variance of the first argument, and then the family's arguments. If that
variance is 0, as it is under `ode`, the density is the family's own.
"""

import math
from typing import NamedTuple

import numpy as np

from crnlib.fitting.likelihoods.family_code import add_log_densities
from crnlib.formulas.jit import compiled, compiled_callee

VARIANCE, LOCATION, SCALE = range(3)  # the first of the inputs
LOG_DENSITY, INNOVATION, SHARE = range(3)  # what `convolve` returns

# Gauss and Legendre's rule, moved to (0, 1). It serves each of the integral's four pieces.
_RULE = np.polynomial.legendre.leggauss(24)
NODES, WEIGHTS = (_RULE[0] + 1) / 2, _RULE[1] / 2
PIECES = 4
REACH = 10.0  # of a piece, in SDs of the location, over which the normal density falls by e^50
CERTAIN = 1e-7  # a location whose SD is below this share of the error's scale is taken as known
INPUT_STEP = 1e-5  # of the central differences, as a share of each input's own size


class Quadrature(NamedTuple):
    """The arrays that `convolve` works in."""

    places: np.ndarray  # the nodes, in SDs of the location from its mean
    weights: np.ndarray
    logs: np.ndarray  # of the integrand at each node
    arguments: np.ndarray  # the family's, for each node in turn
    inputs: np.ndarray  # the caller fills these in
    slopes: np.ndarray  # inputs by the three results, which `differentiate` fills in


@compiled
def make_quadrature(most_inputs: int) -> Quadrature:
    nodes = PIECES * len(NODES)
    return Quadrature(
        np.empty(nodes),
        np.empty(nodes),
        np.empty(nodes),
        np.empty(nodes * most_inputs),
        np.empty(most_inputs),
        np.empty((most_inputs, 3)),
    )


@compiled_callee
def convolve(
    density: int, value: float, side: int, inputs: np.ndarray, quadrature: Quadrature
) -> tuple[float, float, float]:
    """The value's log density, the change of the location's mean, and the share of variance lost.

    That share is below 0 where a value with heavy tails may or may not be an outlier.
    """
    places, logs, arguments = quadrature.places, quadrature.logs, quadrature.arguments
    size, sd = len(inputs) - LOCATION, math.sqrt(inputs[VARIANCE])
    is_known = sd == 0 or sd < CERTAIN * inputs[SCALE]
    if is_known:
        logs = logs[:1]
        places[0] = 0.0
    else:
        _place_nodes((value - inputs[LOCATION]) / sd, inputs[SCALE] / sd, quadrature)
    for node in range(len(logs)):
        logs[node] = -(places[node] ** 2) / 2
        for k in range(size):
            arguments[node * size + k] = inputs[LOCATION + k]
        arguments[node * size] += sd * places[node]
    add_log_densities(density, value, side, arguments, logs)

    likeliest = 0
    for node in range(len(logs)):
        if logs[node] > logs[likeliest]:
            likeliest = node
    highest = logs[likeliest]
    if is_known or highest == -math.inf:
        return highest, 0.0, 0.0
    total = first = second = 0.0  # the moments are about the likeliest node, so that none cancel
    for node in range(len(logs)):
        weight = quadrature.weights[node] * math.exp(logs[node] - highest)
        offset = places[node] - places[likeliest]
        total += weight
        first += weight * offset
        second += weight * offset**2
    mean, variance = places[likeliest] + first / total, second / total - (first / total) ** 2
    return highest + math.log(total / math.sqrt(2 * math.pi)), sd * mean, 1 - variance


@compiled_callee
def _place_nodes(z: float, scale: float, quadrature: Quadrature) -> None:
    """The nodes and weights for a standard normal, times a density with this scale about z.

    The product has a peak at 0, and a peak or a kink at z. A piece leads away from each of these to
    either side. Its nodes are at sinh(u) for even u, so they are dense near its start alone.
    A peak that lies beyond the `REACH` of both is missed. The density is then all but 0 anyway.
    """
    towards_z = 1.0 if z >= 0 else -1.0
    between = min(abs(z) / 2, REACH)
    for piece in range(PIECES):
        is_at_z, is_inner = piece >= 2, piece in (1, 2)
        start = z if is_at_z else 0.0
        way = towards_z if piece % 2 else -towards_z
        width = min(scale if is_at_z else math.hypot(z, scale), 1.0)
        length = math.asinh((between if is_inner else REACH) / width)
        for k in range(len(NODES)):
            growth = math.exp(length * NODES[k])
            sinh, cosh = (growth - 1 / growth) / 2, (growth + 1 / growth) / 2
            node = piece * len(NODES) + k
            quadrature.places[node] = start + way * width * sinh
            quadrature.weights[node] = WEIGHTS[k] * length * width * cosh


@compiled_callee
def differentiate(
    density: int,
    value: float,
    side: int,
    inputs: np.ndarray,
    has_scale: bool,
    quadrature: Quadrature,
) -> None:
    """Fill in the quadrature's `slopes`. `has_scale` is true of `Form.LOCATION_SCALE`."""
    for k in range(len(inputs)):
        centre = inputs[k]
        step = INPUT_STEP * abs(centre)
        if k == LOCATION and has_scale:
            step = INPUT_STEP * math.sqrt(inputs[VARIANCE] + inputs[SCALE] ** 2)
        if step == 0:
            quadrature.slopes[k].fill(0.0)
            continue
        inputs[k] = centre + step
        above = convolve(density, value, side, inputs, quadrature)
        inputs[k] = centre - step
        below = convolve(density, value, side, inputs, quadrature)
        inputs[k] = centre
        for result in range(len(above)):
            quadrature.slopes[k, result] = (above[result] - below[result]) / (2 * step)


@compiled
def log_densities(
    density: int,
    values: np.ndarray,
    sides: np.ndarray,
    inputs: np.ndarray,
    has_scale: bool,
    with_slopes: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Each value's log density, and its derivatives by the `inputs`, which are values by inputs."""
    quadrature = make_quadrature(inputs.shape[1])
    logs, slopes = np.empty(len(values)), np.zeros(inputs.shape)
    own = quadrature.inputs
    for i in range(len(values)):
        for k in range(len(own)):
            own[k] = inputs[i, k]
        logs[i] = convolve(density, values[i], sides[i], own, quadrature)[LOG_DENSITY]
        if with_slopes:
            differentiate(density, values[i], sides[i], own, has_scale, quadrature)
            for k in range(len(own)):
                slopes[i, k] = quadrature.slopes[k, LOG_DENSITY]
    return logs, slopes
