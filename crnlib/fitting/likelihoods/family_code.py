"""Each family's log density as machine code, which the filters call by its address.

So no filter is compiled again for a new family, and a family is compiled only once it is used. Its
code is cached under a digest of the entry's functions and of all that they read.
"""

import functools
import math
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from crnlib.formulas.jit import compiled, compiled_inner
from crnlib.model.families import Family

NEGLIGIBLE = -40.0  # a term this far below a sum, on the log scale, ends it

_NUMBERS = types.CPointer(types.float64)
_SIGNATURE = types.none(types.float64, types.int64, _NUMBERS, _NUMBERS, types.int64)


def density_address(family: Family) -> int:
    """What `add_log_densities` needs to call this family's code."""
    return _machine_code(family).address


def _call(_: Any, address: Any, value: Any, side: Any, arguments: Any, log_weights: Any) -> Any:
    """In compiled code: add the log density of one value to each of the `log_weights`.

    `arguments` has the family's arguments for each weight in turn. Both arrays are contiguous.
    Unless `side` is 0, the value is a limit, as in `Family.log_tail`. A weight becomes -inf where
    its arguments are invalid, and one that is -inf already is passed over.
    """

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table, weights = (
            context.make_array(kind)(context, builder, each)
            for kind, each in zip(signature.args[3:], values[3:], strict=True)
        )
        passed = [values[1], values[2], table.data, weights.data, weights.nitems]
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in passed])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), passed)
        return context.get_dummy_value()

    return types.none(types.int64, types.float64, types.int64, arguments, log_weights), write


add_log_densities: Any = intrinsic(_call)


def _read(_: Any, numbers: Any, start: Any, like: Any) -> Any:
    """In compiled code: the numbers from a place on, as a tuple that is as long as another."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.gep(values[0], [values[1]])
        places = [builder.gep(first, [ir.IntType(64)(k)]) for k in range(len(like))]
        return context.make_tuple(builder, like, [builder.load(each) for each in places])

    return like(numbers, types.int64, like), write


_read_tuple: Any = intrinsic(_read)


@functools.cache
def _machine_code(family: Family) -> Any:
    log_coefficient = _compiled_copy(family.log_coefficient)
    log_kernel = _compiled_copy(family.log_kernel)
    log_tail = _compiled_copy(family.log_tail) if family.log_tail else _summed_tail(family)
    size, shape_place = len(family.arguments), family.shape_place or 0
    has_shape = family.shape_place is not None
    lows = tuple(float(each.low) for each in family.arguments)
    highs = tuple(float(each.high) for each in family.arguments)

    def add(value: float, side: int, table: Any, log_weights: Any, count: int) -> None:
        known_shape, coefficient = math.nan, 0.0  # most rows share it
        for row in range(count):
            if log_weights[row] == -math.inf:
                continue
            arguments = _read_tuple(table, row * size, lows)
            is_valid = True
            for k in range(size):
                is_valid &= lows[k] <= arguments[k] <= highs[k]
            if not is_valid:
                density = -math.inf
            elif side != 0:
                density = log_tail(value, side, *arguments)
            else:
                shape = arguments[shape_place] if has_shape else 0.0
                if shape != known_shape:
                    known_shape, coefficient = shape, log_coefficient(value, shape)
                density = coefficient + log_kernel(value, *arguments)
            log_weights[row] += density if density < math.inf else -math.inf  # NaN if undefined

    dispatcher: Any = compiled(_named_for(family, add), _nrt=False, no_cpython_wrapper=True)
    dispatcher.compile(_SIGNATURE)
    return types.CompileResultWAP(dispatcher.overloads[_SIGNATURE.args])


def _summed_tail(family: Family) -> Callable[..., float]:
    """The `log_tail` of counts. A limit lies half-way between two of them."""
    log_coefficient = _compiled_copy(family.log_coefficient)
    log_kernel = _compiled_copy(family.log_kernel)
    mean = _compiled_copy(family.mean)
    shape_place = family.shape_place or 0

    def log_tail(limit: float, side: int, *arguments: float) -> float:
        # The counts are summed from the limit away from the mean, where their chances soon fall.
        way = 1 if limit > mean(*arguments) else -1
        count = limit + way / 2
        total = -math.inf
        while count >= 0:
            term = log_coefficient(count, arguments[shape_place]) + log_kernel(count, *arguments)
            if math.isnan(term):
                return term
            if term <= total + NEGLIGIBLE:
                break
            total = np.logaddexp(total, term)
            count += way
        return total if way == side else math.log1p(-math.exp(total))

    return compiled_inner(_named_for(family, log_tail))


def _named_for(family: Family, function: Any) -> Any:
    """numba finds machine code by its function's name, which two families must not share."""
    function.__qualname__ = function.__name__ = f"{function.__name__}_{family.name}"
    return function


@functools.cache
def _compiled_copy(function: Any) -> Callable[..., float]:
    """An entry's plain function, in which each helper that it calls is a compiled copy too."""
    outer = function.__globals__
    read = {name: outer[name] for name in function.__code__.co_names if name in outer}
    for name, value in read.items():
        if isinstance(value, FunctionType):
            read[name] = _compiled_copy(value)
    # The cache digests the code of crnlib's modules alone, so the copy belongs to this one.
    copy = FunctionType(function.__code__, read | {"__name__": __name__}, function.__name__)
    return compiled_inner(copy)
