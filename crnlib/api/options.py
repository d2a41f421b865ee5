"""Checks on the options that the verbs share."""

import math
import numbers
from collections.abc import Collection

import numpy as np

from crnlib.caller import option
from crnlib.dynamics.stochastic.ssa import Seed
from crnlib.errors import InputError, quote, suggest

RTOL_RANGE = (1e-14, 0.1)  # from what rounding allows to what still means anything


def check_positive(name: str, value: float | None) -> None:
    if value is not None and not (isinstance(value, numbers.Real) and 0 < value < math.inf):
        raise InputError(f"{option(name, value)} is out of range. Give a finite number above 0.")


def check_whole(name: str, value: int | None, limit: int = 10**18) -> None:
    if value is not None and not (isinstance(value, numbers.Integral) and 1 <= value <= limit):
        raise InputError(
            f"{option(name, value)} is out of range. Give a whole number from 1 to {limit:,}."
        )


def check_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"unknown {name} {quote(value)}. {suggest(str(value), choices)}")


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"{option('rng', rng)} is no seed. Give a whole number from 0 up."
        ) from None


def check_tolerances(rtol: float | None, atol: float | None) -> None:
    check_positive("rtol", rtol)
    check_positive("atol", atol)
    low, high = RTOL_RANGE
    if rtol is not None and not low <= rtol <= high:
        raise InputError(
            f"{option('rtol', rtol)} is out of range. Give a number from {low:g} to {high:g}."
        )
